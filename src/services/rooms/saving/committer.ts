/**
 * Group commit. One fiber takes every room that has unsaved changes and commits them together,
 * so one disk sync serves many commands. What arrives meanwhile forms the next group.
 */
import { Cause, Context, Effect, Exit, Logger, Queue, type Scope } from "effect"
import { OutcomeUnknown, type StoreFailed, Unavailable } from "../../../domain/errors.ts"
import { commitRecorder } from "../../telemetry/metrics.ts"
import { type RoomWrite, Store } from "../../stores/store.ts"
import { Pacing } from "./pacing.ts"

export type CommitError = StoreFailed | OutcomeUnknown | Unavailable

/** One room's part in a group commit. */
export interface Pending {
  readonly write: RoomWrite
  readonly requests: number
  readonly settle: (error: CommitError | undefined) => void
}

/** Called when the room's turn comes, so that the commit takes all that the room has by then. */
export type Seal = () => Pending | undefined

export interface Committer {
  readonly enqueue: (seal: Seal) => void
  /** Counts callers whose change waits in a room that is enqueued. */
  readonly arrive: (callers: number) => void
  /** Fails while the store fails or hangs. */
  readonly health: Effect.Effect<void, StoreFailed | OutcomeUnknown | Unavailable>
  /** When the store last failed or hung. While it does, that is now. */
  readonly healthySince: () => number
  /** The store, whose reads of rooms and alarms count towards `healthySince` as commits do. */
  readonly store: Store["Service"]
}

const STALLED_AFTER_MS = 5000

const overtaken = (): Unavailable =>
  new Unavailable({ message: "Another server changed this room first. Try again." })

const stalled = (): Unavailable => new Unavailable({ message: "The store does not answer." })

export const makeCommitter: Effect.Effect<Committer, never, Store | Scope.Scope> = Effect.gen(
  function* () {
    const store = yield* Store
    const clock = yield* Effect.clockWith(Effect.succeed)
    const context = yield* Effect.context<never>()
    const record = commitRecorder(context)
    const rooms = yield* Queue.unbounded<Seal>()
    const pacing = new Pacing()
    let failing = false
    let busySince = Infinity
    let outageEndedAt = -Infinity

    const isStalled = (since: number): boolean =>
      clock.currentTimeMillisUnsafe() - since > STALLED_AFTER_MS

    const noteOutage = (): void => void (outageEndedAt = clock.currentTimeMillisUnsafe())

    /** A room that cannot be loaded attempts no commit, yet its players cannot come back either. */
    const noting = <A, E>(read: Effect.Effect<A, E>): Effect.Effect<A, E> =>
      Effect.suspend(() => {
        const since = clock.currentTimeMillisUnsafe()
        return Effect.onExitPrimitive(read, (exit) => {
          if (Exit.hasFails(exit) || isStalled(since)) noteOutage()
          return undefined
        })
      })

    /** Logs only the start and the end of an outage, however many commits fail in between. */
    const note = (error: CommitError | undefined): Effect.Effect<void> => {
      if (failing === (error !== undefined)) return Effect.void
      failing = !failing
      noteOutage()
      return error ? Effect.logError(error.message) : Effect.logInfo("The store works again.")
    }

    const commit = (seals: ReadonlyArray<Seal>): Effect.Effect<void> => {
      pacing.start()
      const group = seals.map((seal) => seal()).filter((pending) => pending !== undefined)
      if (group.length === 0) return Effect.void
      const startedAt = performance.now()
      busySince = clock.currentTimeMillisUnsafe()
      const saving = Effect.suspend(() => store.commit(group.map(({ write }) => write)))
      return Effect.flatMap(Effect.exit(saving), (exit) => {
        if (isStalled(busySince)) noteOutage()
        busySince = Infinity
        const requests = group.reduce((sum, pending) => sum + pending.requests, 0)
        record(requests, performance.now() - startedAt)
        if (store.durable) pacing.finish()
        if (Exit.isSuccess(exit)) {
          const stale = new Set(exit.value)
          const noted = note(undefined)
          for (const { write, settle } of group) settle(stale.has(write) ? overtaken() : undefined)
          return noted
        }
        const expected = exit.cause.reasons.find(Cause.isFailReason)?.error
        const error = expected ?? new OutcomeUnknown({ message: "The store failed unexpectedly." })
        const noted = expected
          ? note(error)
          : Effect.andThen(note(error), Effect.logError(exit.cause))
        for (const { settle } of group) settle(error)
        return noted
      })
    }

    yield* Queue.peek(rooms).pipe(
      Effect.andThen(pacing.gathered),
      Effect.andThen(Queue.takeAll(rooms)),
      Effect.flatMap(commit),
      Effect.forever({ disableYield: true }),
      Effect.forkScoped
    )

    const probe = store.probe.pipe(
      Effect.timeoutOrElse({ duration: "2 seconds", orElse: () => Effect.fail(stalled()) }),
      Effect.tapError(note),
      Effect.tap(() => note(undefined)),
      Effect.provideService(Logger.CurrentLoggers, Context.get(context, Logger.CurrentLoggers))
    )

    return {
      enqueue: (seal) => void Queue.offerUnsafe(rooms, seal),
      arrive: (callers) => pacing.arrive(callers),
      healthySince: () =>
        failing || isStalled(busySince) ? clock.currentTimeMillisUnsafe() : outageEndedAt,
      store: {
        ...store,
        records: (...page) => noting(store.records(...page)),
        alarms: (...page) => noting(store.alarms(...page))
      },
      health: Effect.suspend(() => {
        if (isStalled(busySince)) return Effect.fail(stalled())
        // A load balancer stops the traffic that would show a recovery, so the check has to write.
        return failing || store.shared ? probe : Effect.void
      })
    }
  }
)
