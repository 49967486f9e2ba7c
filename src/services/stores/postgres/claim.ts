/**
 * Keeps other servers off a database, with a lock that PostgreSQL drops when its session ends. The
 * nodes of a cluster share the lock. Anything else holds it alone.
 */
import * as PgConnection from "@effect/sql-pg/PgConnection"
import { Effect, Exit, Queue, Schedule, Scope } from "effect"
import type { StartupError } from "../../../domain/errors.ts"
import { cannotOpen, type Database, detailOf, unusable, withSettings } from "./connection.ts"

export type Tenancy = "alone" | "cluster"

/** "Room" in ASCII: the first half of the key of each of our advisory locks. */
export const LOCKS = 0x526f6f6d

const LOCK_NOT_AVAILABLE = "55P03"

const fixes: Record<Tenancy, string> = {
  alone: "Stop that one, pass another --store, or start all servers with --cluster",
  cluster: "Stop that one, or start it with --cluster too"
}

export const claim = Effect.fnUntraced(function* (
  database: Database,
  tenancy: Tenancy
): Effect.fn.Return<void, StartupError, Scope.Scope> {
  const scope = yield* Effect.scope
  // The wait covers a server that was killed a moment ago.
  const config = withSettings(database.config, { lock_timeout: "2s" })
  const lock = tenancy === "alone" ? "pg_advisory_lock" : "pg_advisory_lock_shared"

  /** Takes the lock, and gives an effect that ends when it is lost. */
  const take = Effect.gen(function* () {
    const session = yield* Scope.fork(scope)
    const close = Scope.close(session, Exit.void)
    const silence = yield* PgConnection.make(config).pipe(
      Effect.tap((connection) => connection.query(`SELECT ${lock}(${LOCKS}, 1)::text`)),
      // Nothing is ever sent on this channel, but its queue fails when the session does.
      Effect.flatMap((connection) => connection.listen("roomkeeper_claim")),
      Scope.provide(session),
      Effect.onError(() => close)
    )
    return { lost: Effect.andThen(Effect.ignore(Effect.forever(Queue.take(silence))), close) }
  })

  let held = yield* Effect.mapError(take, (error) =>
    detailOf(error).code === LOCK_NOT_AVAILABLE
      ? unusable(database, "another server is using it", fixes[tenancy])
      : cannotOpen(database, error)
  )
  // While the lock is lost, the revision that every write checks still keeps each room whole.
  yield* Effect.gen(function* () {
    yield* held.lost
    held = yield* Effect.retry(take, Schedule.spaced("1 second"))
  }).pipe(Effect.forever, Effect.forkScoped)
})
