/** Finds, once for a server, which host and encryption work, and that sessions stay our own. */
import * as PgConnection from "@effect/sql-pg/PgConnection"
import { Effect, Result } from "effect"
import type { SqlError } from "effect/sql/SqlError"
import { messageOf, StartupError } from "../../../../domain/errors.ts"
import { cannotOpen, type Database, detailOf, unusable } from "../connection.ts"
import { parametersOf } from "./parameters.ts"
import { configOf } from "./session.js"
import { NO_TLS } from "./socket.js"
import { type Target, targetsOf } from "./targets.ts"
import { unusedSettings } from "./tls.ts"
import { badSetting } from "./url.ts"

const NOT_ADMITTED = "28000"

const databaseAt = (target: Target): Database => ({
  name: `postgres://${target.host.replace(/.*:.*/, "[$&]")}:${target.port}/${target.database}`,
  target,
  config: configOf(target),
  settings: {
    // A warning is the only sign of a commit that the standby has not confirmed.
    client_min_messages: "warning",
    // The session of a machine that lost its power must end soon, since it holds locks.
    tcp_keepalives_idle: "5",
    tcp_keepalives_interval: "1",
    tcp_keepalives_count: "5"
  }
})

/** Neither a certificate that fails, a wrong password nor the network is a reason for plaintext. */
const declinesTls = (error: SqlError): boolean => {
  const { code, message } = detailOf(error)
  return message === NO_TLS || code === NOT_ADMITTED
}

/** Connects to one host, in its second way if it has one and the first is turned down. */
const open = Effect.fnUntraced(function* ([first, second]: ReadonlyArray<Database>) {
  const attempt = (database: Database) =>
    Effect.map(PgConnection.make(database.config), (connection) => ({ database, connection }))
  return yield* attempt(first!).pipe(
    Effect.catch((error) => {
      const wasTls = first!.target.tls !== undefined
      if (second === undefined || (wasTls && !declinesTls(error))) return Effect.fail(error)
      // If the server has TLS, what it said over TLS is the cause.
      return Effect.mapError(attempt(second), (later) => {
        const [overTls, plain] = wasTls ? [error, later] : [later, error]
        const isPlainTelling =
          detailOf(overTls).message === NO_TLS || (wasTls && !declinesTls(plain))
        return isPlainTelling ? plain : overTls
      })
    }),
    Effect.mapError((error) => cannotOpen(first!, error))
  )
})

/** Nothing is prepared or set, since the session may be another client's next. */
const ask = (connection: PgConnection.PgConnection, what: string) =>
  Effect.map(connection.queryValues(`SELECT ${what}`, [], false), (rows) => rows[0]![0])

/**
 * A pooler makes up the process id that it greets with. One that pools transactions then serves two
 * clients with one process, or one client with two.
 */
const sharesSessions = Effect.fnUntraced(function* (
  { config }: Database,
  first: PgConnection.PgConnection
) {
  const processOf = (connection: PgConnection.PgConnection) => ask(connection, "pg_backend_pid()")
  const own = yield* processOf(first)
  if (own === first.processId) return false
  const second = yield* PgConnection.make(config)
  const other = yield* processOf(second)
  const again = yield* Effect.forEach([first, first, second, second], processOf)
  return own === other || String(again) !== String([own, own, other, other])
})

const tryHost = Effect.fnUntraced(function* (ways: ReadonlyArray<Target>, mustWrite: boolean) {
  const { database, connection } = yield* open(ways.map(databaseAt))
  const refuse = (cause: string, fix: string) => Effect.fail(unusable(database, cause, fix))
  return yield* Effect.gen(function* () {
    if (yield* sharesSessions(database, connection)) {
      return yield* refuse(
        "it is behind transaction or statement pooling, which cannot hold a server's lock",
        "Set pool_mode = session, or use the database's direct address"
      )
    }
    if (
      mustWrite &&
      (yield* ask(connection, "current_setting('transaction_read_only')")) === "on"
    ) {
      return yield* refuse("it is read-only", "Name the primary server, not a replica")
    }
    return database
  }).pipe(
    Effect.catchTag("SqlError", (error) => Effect.fail(cannotOpen(database, error))),
    Effect.timeoutOrElse({
      duration: "20 seconds",
      orElse: () => refuse("it does not answer", "If it is behind a pooler, raise the pool's size")
    })
  )
}, Effect.scoped)

/** The database that `psql` would reach with this URL and the environment. */
export const reachDatabase = Effect.fnUntraced(function* (
  url: string,
  report: (warning: string) => Effect.Effect<void> = Effect.logWarning
): Effect.fn.Return<Database, StartupError> {
  const warnings = new Set<string>()
  const warn = (warning: string) => void warnings.add(warning)
  const { parameters, hosts } = yield* Effect.try({
    try: () => {
      const parameters = parametersOf(url, warn)
      return { parameters, hosts: targetsOf(parameters, warn) }
    },
    catch: (error) =>
      error instanceof StartupError ? error : badSetting(messageOf(error), "Check its settings")
  })
  const mustWrite = hosts.length > 1 || (parameters.target_session_attrs ?? "any") !== "any"
  const reached = yield* Effect.result(
    Effect.firstSuccessOf(hosts.map((ways) => tryHost(ways, mustWrite)))
  )
  if (Result.isSuccess(reached)) {
    const { tls } = reached.success.target
    const why = tls === undefined ? "the connection has no TLS" : "sslmode verifies nothing"
    for (const name of unusedSettings(parameters, tls)) {
      warn(`The store's ${name} is not used, since ${why}.`)
    }
  }
  yield* Effect.forEach(warnings, (warning) => report(warning))
  return yield* Effect.fromResult(reached)
})
