/** Takes a request to an entity, and decides when it may be sent again. */
import { Cause, Effect } from "effect"
import { type ClusterError, Sharding } from "effect/cluster"
import { isRetryable, Overloaded, type RoomError, Unavailable } from "../../../domain/errors.ts"
import { stopping } from "../../rooms/local-host.ts"
import { Leases } from "../leases.ts"
import { lostContact, Tracked, type Tracking } from "../links.ts"
import { timings } from "../timings.ts"

export type CallError =
  | RoomError
  | ClusterError.MailboxFull
  | ClusterError.AlreadyProcessingMessage
  | ClusterError.PersistenceError
  | ClusterError.EntityNotAssignedToRunner

/** Longer than the store may take, so this ends only a wait that nothing else would. */
const LONGEST_CALL_MS = 60_000

export const noOwner = (): Unavailable =>
  new Unavailable({ message: "No node has taken this room over yet. Try again." })

const noDatabase = (): Unavailable =>
  new Unavailable({ message: "The cluster cannot reach its database. Try again." })

/** Why a call to an entity failed, as a caller may hear it. A defect stays a defect. */
const explain = (cause: Cause.Cause<CallError>): Effect.Effect<never, RoomError> => {
  if (Cause.hasDies(cause)) return Effect.die(Cause.squash(cause))
  const error = cause.reasons.find(Cause.isFailReason)?.error
  switch (error?._tag) {
    // With no error, the entity was stopped in the middle of the request.
    case undefined:
    case "AlreadyProcessingMessage":
    case "PersistenceError":
      return Effect.fail(lostContact())
    case "EntityNotAssignedToRunner":
      return Effect.fail(stopping())
    case "MailboxFull":
      return Effect.fail(new Overloaded({ message: "This room's node is full. Try again soon." }))
    default:
      return Effect.fail(error!)
  }
}

/** The attempts at one request. */
export class Attempts {
  readonly deadline: number = performance.now() + timings.patienceMs
  /** The failure of an attempt that may have been applied. */
  doubt: RoomError | undefined

  /** Whether to try again. `isRepeatable` says that a second copy would change nothing more. */
  goOnAfter(error: RoomError, isRepeatable: boolean): boolean {
    if (error._tag === "OutcomeUnknown") this.doubt = error
    const isSafe = error._tag === "Unavailable" || (error === this.doubt && isRepeatable)
    return isSafe && performance.now() < this.deadline
  }

  /** What to tell the caller. After a doubt, "nothing was changed" could be untrue. */
  verdict(error: RoomError): RoomError {
    return this.doubt !== undefined && isRetryable(error) ? this.doubt : error
  }
}

export interface EntityCalls {
  /** Makes one call. `effect/cluster` looks for an owner for ever; this stops at the deadline. */
  readonly deliver: <A>(
    deadline: number,
    call: Effect.Effect<A, CallError>
  ) => Effect.Effect<A, RoomError>
  /** False while another attempt would be in vain: this node is stopping, or is cut off. */
  readonly canSend: Effect.Effect<boolean>
}

export const makeEntityCalls: Effect.Effect<EntityCalls, never, Leases | Sharding.Sharding> =
  Effect.gen(function* () {
    const { isCutOff } = yield* Leases
    const { isShutdown } = yield* Sharding.Sharding

    const watchOver = (tracking: Tracking, deadline: number): Effect.Effect<never, RoomError> =>
      Effect.flatMap(Effect.sleep(timings.pollMs), () => {
        const overdueMs = performance.now() - deadline
        const goesOn = tracking.isOut ? overdueMs < LONGEST_CALL_MS : overdueMs < 0 && !isCutOff()
        if (goesOn) return watchOver(tracking, deadline)
        tracking.isCalledOff = true
        return Effect.fail(tracking.isOut ? lostContact() : isCutOff() ? noDatabase() : noOwner())
      })

    return {
      deliver: (deadline, call) =>
        Effect.suspend(() => {
          const tracking: Tracking = { isOut: false, isCalledOff: false }
          const answer = Effect.catchCause(Effect.provideService(call, Tracked, tracking), explain)
          return Effect.raceFirst(answer, watchOver(tracking, deadline))
        }),
      canSend: Effect.map(isShutdown, (isStopping) => !isStopping && !isCutOff())
    }
  })
