/** Copies a SQLite store of any format into an empty PostgreSQL one, whole or not at all. */
import { statSync } from "node:fs"
import { Effect } from "effect"
import type { SqlError } from "effect/sql/SqlError"
import type { StartupError } from "../../../domain/errors.ts"
import { marks, type Session, type Value } from "../sql/driver.ts"
import { convertOldRows } from "../sql/format-1.ts"
import { eachPage } from "../sql/pages.ts"
import { needsUpgrade } from "../sql/upgrade.ts"
import type { Connection } from "../sqlite/connection.ts"
import { claimFile, unusable as unusableFile } from "../sqlite/file.ts"
import { reachDatabase } from "./connect/reach.ts"
import { connect } from "./connect/session.js"
import { cannotOpen, type Database, detailOf, unusable, withSettings } from "./connection.ts"
import { BY_INDEX } from "./driver.ts"
import { sessionOn } from "./schema.ts"
import { confirming } from "./standby.ts"
import { openDatabase } from "./store.ts"

const ROOMS = "roomkeeper_rooms"
const SEATS = "roomkeeper_seats"
const HISTORY = "roomkeeper_history"
const TABLES = [ROOMS, "roomkeeper_records", "roomkeeper_terms", SEATS, HISTORY]

export interface Copied {
  /** The database's name, with no password. */
  readonly into: string
  readonly rooms: number
  readonly seats: number
  readonly events: number
}

const count = (session: Session<SqlError>, table: string) =>
  Effect.map(session.query(`SELECT count(*) FROM ${table}`, []), (rows) => Number(rows[0]![0]))

const connectIfEmpty = Effect.fnUntraced(function* (database: Database) {
  const connection = yield* connect(withSettings(database, BY_INDEX)).pipe(
    Effect.mapError((error) => cannotOpen(database, error))
  )
  const session = sessionOn(connection)
  if ((yield* session.hasTable(ROOMS)) && (yield* count(session, ROOMS)) > 0) {
    return yield* unusable(database, "it holds rooms already", "Copy into an empty database")
  }
  return connection
})

const copyTable = Effect.fnUntraced(function* (
  from: Connection,
  into: Session<SqlError>,
  name: string
) {
  const columns = (yield* from.query("SELECT name FROM pragma_table_info(?)", [name]))
    .flat()
    .map(String)
  const long = columns.find((column) => column === "body" || column === "listing")
  const bytes = long === undefined ? "0" : `octet_length(${long})`
  yield* eachPage(from, { name, key: ["rowid"], columns, bytes }, ({ rows }) => {
    const sql = `INSERT INTO ${name} (${columns}) VALUES ${marks(rows, `(${marks(columns)})`)}`
    // These tables hold only text and numbers.
    return into.transact([{ sql, values: rows.flatMap((row) => row.slice(1)) as Array<Value> }])
  })
})

export const copyStore: (file: string, url: string) => Effect.Effect<Copied, StartupError> =
  Effect.fnUntraced(function* (file, url) {
    const missing = unusableFile(file, "it is missing or empty", "Name the server's SQLite file")
    if (!statSync(file, { throwIfNoEntry: false })?.size) return yield* missing
    const { reader, format } = yield* claimFile(file)
    if (format === 0) return yield* missing
    const database = yield* reachDatabase(url)

    return yield* Effect.gen(function* () {
      // Opening would upgrade a database that was named by mistake.
      yield* Effect.scoped(connectIfEmpty(database))
      const { confirmed, ...opened } = confirming(yield* openDatabase(database, "alone"))
      const connection = yield* connectIfEmpty(opened)
      const into = sessionOn(connection)
      // A session that ends before its COMMIT leaves nothing behind.
      yield* connection.query("BEGIN")
      for (const table of format === 1 ? [HISTORY] : TABLES) yield* copyTable(reader, into, table)
      if (yield* needsUpgrade(reader)) yield* convertOldRows(reader, format, into.transact)
      yield* connection.query(`ANALYZE ${TABLES}`)
      const copied = yield* Effect.all({
        rooms: count(into, ROOMS),
        seats: count(into, SEATS),
        events: count(into, HISTORY)
      })
      yield* confirmed(connection, connection.query("COMMIT"))
      return { into: database.name, ...copied }
    }).pipe(
      Effect.catchTags({
        SqliteError: ({ message }) =>
          Effect.fail(unusableFile(file, message, "Nothing was copied. Restore a backup")),
        SqlError: (error) =>
          Effect.fail(
            unusable(database, detailOf(error).message, "No part of a copy is kept. Copy again")
          ),
        Unconfirmed: ({ message }) =>
          Effect.fail(
            unusable(database, message, "The copy is made. Keep the file until the standby has it")
          )
      })
    )
  }, Effect.scoped)
