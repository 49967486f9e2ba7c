/**
 * Keeps other servers off a database, with a lock that PostgreSQL drops when its session ends. The
 * nodes of a cluster share the lock. Anything else holds it alone.
 */
import type * as PgConnection from "@effect/sql-pg/PgConnection"
import { Effect, Exit, Queue, Schedule, Scope } from "effect"
import type { SqlError } from "effect/sql/SqlError"
import type { StartupError } from "../../../domain/errors.ts"
import { connect } from "./connect/session.js"
import { cannotOpen, type Database, detailOf, unusable } from "./connection.ts"

export type Tenancy = "alone" | "cluster"

/** "Room" in ASCII: the first half of the key of each of our advisory locks. */
export const LOCKS = 0x526f6f6d

const LOCK_NOT_AVAILABLE = "55P03"
const DEADLOCK = "40P01"

/** The wait covers a server that was killed a moment ago. */
const takeLock = (connection: PgConnection.PgConnection, tenancy: Tenancy) =>
  connection.batch([
    { sql: "SELECT set_config('lock_timeout', '2s', true)" },
    { sql: `SELECT pg_advisory_lock${tenancy === "alone" ? "" : "_shared"}(${LOCKS}, 1)::text` }
  ])

const refusal = (database: Database, cause: string, fix: string) => (error: SqlError) =>
  [LOCK_NOT_AVAILABLE, DEADLOCK].includes(detailOf(error).code)
    ? unusable(database, cause, fix)
    : cannotOpen(database, error)

/** Holds the lock alone while `connection` lasts. No server of this release has it before an upgrade. */
export const claimForUpgrade = (
  database: Database,
  connection: PgConnection.PgConnection
): Effect.Effect<unknown, StartupError> =>
  Effect.mapError(
    takeLock(connection, "alone"),
    refusal(
      database,
      "it must be upgraded, and an older server or node is still using it",
      "Stop all of those, and then start this one"
    )
  )

const fixes: Record<Tenancy, string> = {
  alone: "Stop that one, pass another --store, or start all servers with --cluster",
  cluster: "Stop that one, or start it with --cluster too"
}

export const claim = Effect.fnUntraced(function* (
  database: Database,
  tenancy: Tenancy
): Effect.fn.Return<void, StartupError, Scope.Scope> {
  const scope = yield* Effect.scope

  /** Takes the lock, and gives an effect that ends when it is lost. */
  const take = Effect.gen(function* () {
    const session = yield* Scope.fork(scope)
    const close = Scope.close(session, Exit.void)
    const silence = yield* connect(database).pipe(
      Effect.tap((connection) => takeLock(connection, tenancy)),
      // Nothing is ever sent on this channel, but its queue fails when the session does.
      Effect.flatMap((connection) => connection.listen("roomkeeper_claim")),
      Scope.provide(session),
      Effect.onError(() => close)
    )
    return { lost: Effect.andThen(Effect.ignore(Effect.forever(Queue.take(silence))), close) }
  })

  let held = yield* Effect.mapError(
    take,
    refusal(database, "another server is using it", fixes[tenancy])
  )
  // While the lock is lost, the revision that every write checks still keeps each room whole.
  yield* Effect.gen(function* () {
    yield* held.lost
    held = yield* Effect.retry(take, Schedule.spaced("1 second"))
  }).pipe(Effect.forever, Effect.forkScoped)
})
