/** Copies a SQLite store into an empty PostgreSQL one, whole or not at all. */
import { statSync } from "node:fs"
import * as PgConnection from "@effect/sql-pg/PgConnection"
import { Effect } from "effect"
import type { StartupError } from "../../../domain/errors.ts"
import { unusable as unusableFile } from "../sqlite/file.ts"
import { openSqlite } from "../sqlite/store.ts"
import { detailOf, unusable } from "./connection.ts"
import { numbered } from "./driver.ts"
import { openPostgres } from "./store.ts"

const ROWS_PER_PAGE = 200

export interface Copied {
  /** The database's name, with no password. */
  readonly into: string
  readonly rooms: number
  readonly entries: number
  readonly events: number
}

export const copyStore: (file: string, url: string) => Effect.Effect<Copied, StartupError> =
  Effect.fnUntraced(function* (file, url) {
    // Opening would make a new store, and a mistyped name would pass for an empty one.
    if (!statSync(file, { throwIfNoEntry: false })?.size) {
      return yield* unusableFile(file, "it is missing or empty", "Name the server's SQLite file")
    }
    const { reader } = yield* openSqlite(file)
    const database = yield* openPostgres(url, "alone")

    const copyTable = Effect.fnUntraced(function* (into: PgConnection.PgConnection, table: string) {
      const names = yield* reader.query("SELECT name FROM pragma_table_info(?)", [table])
      const columns = names.flat().join(",")
      const row = `(${names.map(() => "?").join(",")})`
      let copied = 0
      for (let after = 0; ;) {
        const page = yield* reader.query(
          `SELECT rowid, ${columns} FROM ${table} WHERE rowid > ? ORDER BY rowid LIMIT ?`,
          [after, ROWS_PER_PAGE]
        )
        if (page.length === 0) return copied
        const { rowCount } = yield* into.query(
          numbered(`INSERT INTO ${table} (${columns}) VALUES ${page.map(() => row).join(",")}`),
          page.flatMap((values) => values.slice(1))
        )
        copied += rowCount
        after = Number(page.at(-1)![0])
      }
    })

    return yield* Effect.gen(function* () {
      // A session that ends before its COMMIT leaves nothing behind.
      const into = yield* PgConnection.make(database.config)
      yield* into.query("BEGIN")
      if ((yield* into.queryValues("SELECT 1 FROM roomkeeper_rooms LIMIT 1")).length > 0) {
        return yield* unusable(database, "it holds rooms already", "Copy into an empty database")
      }
      const rooms = yield* copyTable(into, "roomkeeper_rooms")
      const entries = yield* copyTable(into, "roomkeeper_entries")
      const events = yield* copyTable(into, "roomkeeper_history")
      yield* into.query("ANALYZE roomkeeper_rooms, roomkeeper_entries, roomkeeper_history")
      yield* into.query("COMMIT")
      return { into: database.name, rooms, entries, events }
    }).pipe(
      Effect.catchTags({
        SqliteError: ({ message }) =>
          Effect.fail(unusableFile(file, message, "Nothing was copied. Restore a backup")),
        SqlError: (error) =>
          Effect.fail(
            unusable(database, detailOf(error).message, "No part of a copy is kept. Copy again")
          )
      })
    )
  }, Effect.scoped)
