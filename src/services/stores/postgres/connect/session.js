/**
 * Opens a session on a target. This file is JavaScript because the watchdog's thread loads it too.
 *
 * @import { Scope } from "effect/Scope"
 * @import { SqlError } from "effect/sql/SqlError"
 * @import { Target } from "./targets.ts"
 */
import * as PgConnection from "@effect/sql-pg/PgConnection"
// All of "effect" would take the thread longer to load.
import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import { openSocket } from "./socket.js"

/** No value in PostgreSQL is larger. The driver's own bound is below that of a Redis value. */
const LARGEST_MESSAGE_BYTES = 1024 * 1024 * 1024

/** @type {(target: Target) => PgConnection.Config} */
export const configOf = (target) => ({
  stream: () => openSocket(target),
  database: target.database,
  username: target.user,
  password: target.password === undefined ? undefined : Redacted.make(target.password),
  applicationName: target.applicationName,
  startupOptions: target.options,
  connectTimeout: target.timeoutMs,
  maxMessageSize: LARGEST_MESSAGE_BYTES
})

/**
 * The query that gives a session its settings. PgBouncer refuses them as start-up parameters, or
 * drops them.
 *
 * @type {(settings: Readonly<Record<string, string>>) => [sql: string, values: Array<string>]}
 */
export const setting = (settings) => {
  const pairs = Object.entries(settings)
  const calls = pairs.map((_, at) => `set_config($${2 * at + 1}, $${2 * at + 2}, false)`)
  return [`SELECT ${calls}`, pairs.flat()]
}

/**
 * @type {(database: { config: PgConnection.Config, settings: Readonly<Record<string, string>> })
 *   => Effect.Effect<PgConnection.PgConnection, SqlError, Scope>}
 */
export const connect = ({ config, settings }) =>
  Effect.tap(PgConnection.make(config), (connection) => connection.query(...setting(settings)))
