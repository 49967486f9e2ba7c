/**
 * This node's row in the database, and the session that shows it to be alive. The session is its
 * own, so that a heartbeat waits for no commit and for no disk.
 */
import { randomInt, randomUUID } from "node:crypto"
import { Effect, Exit, Fiber, Scope, Semaphore } from "effect"
import type { SqlError } from "effect/sql/SqlError"
import { StartupError } from "../../../domain/errors.ts"
import { formatBound } from "../../address.ts"
import { connect } from "../../stores/postgres/connect/session.js"
import {
  cannotOpen,
  type Database,
  detailOf,
  unusable,
  withSettings
} from "../../stores/postgres/connection.ts"
import { changingTables } from "../../stores/postgres/schema.ts"
import type { Node } from "../port.ts"
import { timings } from "../timings.ts"
import {
  beat,
  createTables,
  enter,
  markHealth,
  type Report,
  type Session,
  type Standing
} from "./tables.ts"

/** Calls take turns. One that is interrupted still runs to its end. */
export interface Membership {
  /** Asks for the report when its turn comes. A node that was removed joins again, with no shards. */
  readonly beat: (report: () => Report) => Effect.Effect<Standing, StartupError>
  readonly markHealth: (node: Node, isHealthy: boolean) => Effect.Effect<unknown, StartupError>
  /** For what is rare and quick, since the heartbeat waits for it. */
  readonly query: (
    sql: string,
    params: ReadonlyArray<unknown>
  ) => Effect.Effect<ReadonlyArray<ReadonlyArray<unknown>>, StartupError>
}

const SETTINGS = { synchronous_commit: "off", default_transaction_isolation: "read committed" }

const addressOf = (node: Node): string => formatBound(node).toLowerCase()

const taken = (address: string): StartupError =>
  new StartupError({
    message:
      `Another node is running with the address ${address}.\n` +
      "Give each node a --cluster address of its own, at which the others reach that node alone."
  })

/** Gives a new epoch. If the address's holder is silent, this waits for its heartbeat or its end. */
const join = Effect.fnUntraced(function* (session: Session, address: string) {
  const epoch = randomUUID()
  let holder = yield* enter(session, address, epoch)
  while (holder.epoch !== epoch) {
    const before = holder
    yield* Effect.sleep(timings.retryMs)
    holder = yield* enter(session, address, epoch)
    if (holder.epoch === before.epoch && holder.seenAt !== before.seenAt) {
      return yield* taken(address)
    }
  }
  return epoch
})

export const makeMembership = Effect.fnUntraced(function* (
  database: Database,
  self: Node
): Effect.fn.Return<Membership, StartupError, Scope.Scope> {
  const scope = yield* Effect.scope
  const address = addressOf(self)
  const own = withSettings(database, SETTINGS)
  const inTurn = Semaphore.makeUnsafe(1).withPermits(1)
  let sessionScope = yield* Scope.fork(scope)
  let session: Session | undefined

  const open = Effect.gen(function* () {
    const connection = yield* Scope.provide(connect(own), sessionScope)
    const lockKey = randomInt(2 ** 47)
    yield* connection.query(`SELECT pg_advisory_lock(${lockKey})::text`)
    return (session = { connection, lockKey })
  })

  const abandon = Effect.gen(function* () {
    session = undefined
    yield* Effect.forkDetach(Scope.close(sessionScope, Exit.void))
    sessionScope = yield* Scope.fork(scope)
  })

  const silent = unusable(database, "it does not answer", "Check that PostgreSQL is running")
  const detached = <A, E>(work: Effect.Effect<A, E>) =>
    Effect.flatMap(Effect.forkDetach(work, { startImmediately: true }), Fiber.join)

  const inSession = <A>(use: (session: Session) => Effect.Effect<A, SqlError | StartupError>) =>
    Effect.suspend(() => (session === undefined ? Effect.flatMap(open, use) : use(session))).pipe(
      // Cancelling a query would wait for the database too.
      detached,
      Effect.timeoutOrElse({
        duration: timings.leaseMs + timings.returnMs,
        orElse: () => Effect.andThen(abandon, Effect.fail(silent))
      }),
      Effect.catchTag("SqlError", (error) =>
        Effect.andThen(
          // After a mere error the session lasts, and closing it would look like a kill.
          session !== undefined && detailOf(error).severity === "ERROR" ? Effect.void : abandon,
          Effect.fail(cannotOpen(database, error))
        )
      ),
      inTurn,
      detached
    )

  yield* changingTables(own, (connection) => connection.batch(createTables)).pipe(
    Effect.mapError((error) => cannotOpen(database, error))
  )
  let epoch = yield* inSession((session) => join(session, address))

  const beatIn = Effect.fnUntraced(function* (session: Session, report: () => Report) {
    for (;;) {
      const standing = yield* beat(session, epoch, report())
      if (standing !== undefined) return standing
      epoch = yield* join(session, address)
      yield* Effect.logWarning("This node was taken for dead and lost its rooms. It is back.")
    }
  })

  return {
    beat: (report) => inSession((session) => beatIn(session, report)),
    markHealth: (node, isHealthy) =>
      inSession((session) => markHealth(session, addressOf(node), isHealthy)),
    query: (sql, params) => inSession(({ connection }) => connection.queryValues(sql, params))
  }
})
