/**
 * Wakes rooms, each in a fiber of its own, so that none waits for another. It knows when the rooms
 * in memory are due, and wakes those by itself.
 */
import { Cause, Context, Effect, FiberSet, Order, type Scope } from "effect"
import { isRetryable } from "../../../domain/errors.ts"
import type { Address } from "../../../domain/request.ts"
import { sortedBy } from "../../../domain/values/tree.ts"
import type { Alarm } from "../../stores/store.ts"
import { askOne, Host, keyOf } from "../host.ts"
import { LocalHost } from "../local-host.ts"
import { type RunBy, scheduledTask } from "../scheduled-task.ts"

/** Why a room was not woken: the store is down, or the room is unreadable until it is mended. */
export type Failure = "outage" | "lasting"

export const retryMs: Readonly<Record<Failure, number>> = { outage: 1000, lasting: 60_000 }

interface Wakes {
  readonly has: (address: Address) => boolean
  /** A text that changes whenever the rooms of this server do. */
  readonly share: () => string
}

/** Which rooms this server wakes. In a cluster, each node wakes its own. */
export const WakesRoom: Context.Reference<Wakes> = Context.Reference<Wakes>(
  "roomkeeper/WakesRoom",
  { defaultValue: () => ({ has: () => true, share: () => "all" }) }
)

export interface Waker {
  /** Whether a stored alarm is for this server, and not one that it sees to already. */
  readonly needs: (alarm: Alarm) => boolean
  /** Starts to wake a room. `done` is told of a failure only if the retry is left to it. */
  readonly wake: (
    address: Address,
    done: (failure: Failure | undefined) => void,
    onLoaded?: () => void
  ) => void
}

/** The alarm of a room in memory. After a failure, `tryAt` is later than `wakeAt`. */
interface Known extends Alarm {
  readonly key: string
  readonly tryAt: number
}

const earliestFirst: Order.Order<Known> = Order.Struct({ tryAt: Order.Number, key: Order.String })

/** `onLeft` is told of each room that leaves memory, with the alarm that only the store now has. */
export const makeWaker = Effect.fnUntraced(function* (
  onLeft: (alarm: Alarm | undefined) => void
): Effect.fn.Return<Waker, never, Host | LocalHost | Scope.Scope> {
  const host = yield* Host
  const local = yield* LocalHost
  const wakes = yield* WakesRoom
  const clock = yield* Effect.clockWith(Effect.succeed)
  const fork = yield* FiberSet.makeRuntime()
  const known = new Map<string, Known>()
  const schedule = sortedBy<Known, undefined>(earliestFirst)
  /** The rooms that are being woken, each with what to call once it is in memory. */
  const waking = new Map<string, (() => void) | undefined>()

  const forget = (key: string): Known | undefined => {
    const alarm = known.get(key)
    if (alarm !== undefined && known.delete(key)) schedule.delete(alarm)
    return alarm
  }

  const remember = (alarm: Known): void => {
    forget(alarm.key)
    known.set(alarm.key, alarm)
    if (waking.has(alarm.key)) return
    schedule.set(alarm, undefined)
    runBy(alarm.tryAt)
  }

  /** Returns the failure, unless the room is in memory and so is tried again from here. */
  const finish = (key: string, failure: Failure | undefined): Failure | undefined => {
    waking.delete(key)
    const next = known.get(key)
    if (next === undefined) return failure
    const now = clock.currentTimeMillisUnsafe()
    if (failure === undefined || next.wakeAt > now) {
      remember(next)
      return failure
    }
    remember({ ...next, tryAt: now + retryMs[failure] })
    return undefined
  }

  const wake: Waker["wake"] = ({ machine, id }, done, onLoaded) => {
    const key = keyOf({ machine, id })
    if (waking.has(key)) return done(undefined)
    waking.set(key, onLoaded)
    askOne(host, { machine, id }, { kind: "Tick" }, true).pipe(
      Effect.match({
        onSuccess: () => undefined,
        onFailure: (error): Failure => (isRetryable(error) ? "outage" : "lasting")
      }),
      Effect.catchDefect((cause) =>
        Effect.as(Effect.logError(`Could not wake ${key}.`, Cause.die(cause)), "lasting" as const)
      ),
      Effect.map((failure) => done(finish(key, failure))),
      fork
    )
  }

  const runBy: RunBy = yield* scheduledTask((now) =>
    Effect.sync(() => {
      const due: Array<Known> = []
      for (const alarm of schedule.keys()) {
        if (alarm.tryAt > now) {
          runBy(alarm.tryAt)
          break
        }
        due.push(alarm)
      }
      for (const alarm of due) schedule.delete(alarm)
      for (const alarm of due) {
        // A failure comes back only if the room has left memory meanwhile.
        if (wakes.has(alarm)) wake(alarm, (failure) => failure && onLeft(alarm))
        else forget(alarm.key)
      }
    })
  )

  yield* local.follow((address, _room, _changes, stored) => {
    const key = keyOf(address)
    const wakeAt = stored?.wakeAt ?? Infinity
    if (wakeAt === Infinity) forget(key)
    else if (wakeAt !== known.get(key)?.wakeAt) remember({ ...address, key, wakeAt, tryAt: wakeAt })
    waking.get(key)?.()
  })
  yield* local.followLeaving((address) => onLeft(forget(keyOf(address))))

  return {
    wake,
    needs: (alarm) => known.get(keyOf(alarm))?.wakeAt !== alarm.wakeAt && wakes.has(alarm)
  }
})
