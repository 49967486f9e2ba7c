/** Checks that a database is a store that we can use, and creates or upgrades its tables. */
import type * as PgConnection from "@effect/sql-pg/PgConnection"
import { Effect, Scope } from "effect"
import type { SqlError } from "effect/sql/SqlError"
import type { StartupError } from "../../../domain/errors.ts"
import { type Session, withoutValues } from "../sql/driver.ts"
import { FORMAT, newTables } from "../sql/format.ts"
import { needsUpgrade, upgrade } from "../sql/upgrade.ts"
import { claimForUpgrade, LOCKS } from "./claim.ts"
import { connect } from "./connect/session.js"
import { cannotOpen, type Database, detailOf, unusable, withSettings } from "./connection.ts"
import { BY_INDEX, numbered } from "./driver.ts"
import { READS, readsTable } from "./standby.ts"

/** A table or a column is missing, or a table that we would create is there. */
const MISFITS = ["42P01", "42703", "42P07"]

/** Runs `change` while no other node changes tables, so that many may start at once. */
export const changingTables = <A, E, R>(
  database: Database,
  change: (connection: PgConnection.PgConnection) => Effect.Effect<A, E | SqlError, R>
): Effect.Effect<A, E | SqlError, R> =>
  Effect.scopedWith((scope) =>
    connect(database).pipe(
      Scope.provide(scope),
      Effect.tap((connection) => connection.query(`SELECT pg_advisory_lock(${LOCKS}, 2)::text`)),
      Effect.flatMap(change)
    )
  )

/** Keys sort by their bytes, as in SQLite, whatever the database's language. */
const inByteOrder = (sql: string): string => sql.replaceAll(/\bTEXT\b/g, 'TEXT COLLATE "C"')

export const sessionOn = (connection: PgConnection.PgConnection): Session<SqlError> => ({
  rowId: "ctid",
  hasTable: (name) =>
    Effect.map(
      connection.queryValues("SELECT to_regclass($1) IS NOT NULL", [name]),
      (rows) => rows[0]![0] === true
    ),
  query: (sql, values) => connection.queryValues(numbered(sql), values),
  transact: (statements) =>
    connection.batch(
      statements.map(({ sql, values }) => ({ sql: numbered(inByteOrder(sql)), params: values }))
    )
})

/** A start that waits must say why. */
const warnOfWait = Effect.logWarning(
  "The database does not confirm a commit. If it has a synchronous standby, check that this runs."
).pipe(Effect.delay("5 seconds"), Effect.andThen(Effect.never))

const foreign = (database: Database): StartupError =>
  unusable(
    database,
    "its roomkeeper_ tables are not a Roomkeeper store",
    "Pass another database with --store"
  )

/** The store's format, or 0 if the database holds none. */
export const formatOf = Effect.fnUntraced(function* (
  database: Database,
  session: Session<SqlError>
): Effect.fn.Return<number, SqlError | StartupError> {
  if (!(yield* session.hasTable("roomkeeper_store"))) return 0
  const format = Number((yield* session.query("SELECT format FROM roomkeeper_store", []))[0]?.[0])
  if (!(format >= 1)) return yield* foreign(database)
  if (format <= FORMAT) return format
  const cause = `it has format ${format}, and this release reads up to ${FORMAT}`
  return yield* unusable(database, cause, "Upgrade Roomkeeper")
})

/** Gives the database with the settings that make its commits durable. */
export const prepareTables = (database: Database): Effect.Effect<Database, StartupError> =>
  changingTables(
    withSettings(database, BY_INDEX),
    Effect.fnUntraced(function* (connection) {
      const session = sessionOn(connection)
      const scalar = (sql: string) =>
        Effect.map(connection.queryValues(`SELECT ${sql}`), (rows) => rows[0]?.[0])

      const encoding = yield* scalar("current_setting('server_encoding')")
      if (encoding !== "UTF8") {
        const fix = "Create a database with createdb --encoding UTF8 --template template0"
        return yield* unusable(database, `its encoding is ${encoding}`, fix)
      }
      const format = yield* formatOf(database, session)
      const isNew = format === 0
      const isOld = !isNew && (yield* needsUpgrade(session))
      if (isOld) yield* claimForUpgrade(database, connection)
      const statements = [
        ...(isNew ? newTables : []),
        ...((yield* session.hasTable(READS)) ? [] : [readsTable]),
        // This fails on a replica, and for a user who may not write.
        "UPDATE roomkeeper_store SET probes = probes + 1"
      ]
      yield* Effect.raceFirst(session.transact(statements.map(withoutValues)), warnOfWait)
      if (isOld) yield* upgrade(session, format)
      // Every other value waits for the disk, and may also wait for replicas.
      if ((yield* scalar("current_setting('synchronous_commit')")) !== "off") return database
      return withSettings(database, { synchronous_commit: "on" })
    })
  ).pipe(
    Effect.catchTag("SqlError", (error) =>
      Effect.fail(
        MISFITS.includes(detailOf(error).code) ? foreign(database) : cannotOpen(database, error)
      )
    )
  )
