/**
 * The marks in PostgreSQL: one row for each server that hung, in a table that the first one creates.
 * This file is JavaScript because the watchdog's thread loads it too.
 *
 * @import { SqlError } from "effect/sql/SqlError"
 * @import { PgConnection } from "@effect/sql-pg/PgConnection"
 * @import { Target } from "../stores/postgres/connect/targets.ts"
 * @import { Mark } from "./marks.ts"
 */
// All of "effect" would take the thread longer to load, and the other nodes must hear soon.
import * as Effect from "effect/Effect"
import { configOf, connect } from "../stores/postgres/connect/session.js"

/** @type {(connection: PgConnection) => Effect.Effect<Array<unknown>, SqlError>} */
export const selectMarks = Effect.fnUntraced(function* (connection) {
  const [isMissing] = (yield* connection.queryValues(
    "SELECT to_regclass('roomkeeper_hangs') IS NULL"
  )).flat()
  if (isMissing) return []
  return (yield* connection.queryValues("SELECT mark FROM roomkeeper_hangs ORDER BY server")).flat()
})

/**
 * Replaces this server's mark, or with none removes it.
 *
 * @type {(target: Target, server: string, mark: Mark | undefined) => Promise<unknown>}
 */
export const replaceMark = (target, server, mark) =>
  Effect.gen(function* () {
    // A standby that is down must not hold the mark back.
    const settings = { synchronous_commit: "local" }
    const connection = yield* connect({ config: configOf(target), settings })
    const insert = "INSERT INTO roomkeeper_hangs VALUES ($1, $2)"
    const work = connection.batch([
      { sql: "CREATE TABLE IF NOT EXISTS roomkeeper_hangs (server TEXT PRIMARY KEY, mark TEXT)" },
      {
        sql: `DELETE FROM roomkeeper_hangs WHERE server = $1
          OR (mark::json->>'expiresAt')::bigint < extract(epoch FROM now()) * 1000`,
        params: [server]
      },
      ...(mark === undefined ? [] : [{ sql: insert, params: [server, JSON.stringify(mark)] }])
    ])
    // Of two nodes that create the table at once, one fails.
    return yield* Effect.retry(work, { times: 1 })
  }).pipe(Effect.scoped, Effect.runPromise)
