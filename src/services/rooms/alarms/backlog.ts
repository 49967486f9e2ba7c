/**
 * Works through stored rooms that are overdue, a few at a time, so that any number of them takes
 * little memory and holds up no alarm that is on time. It remembers a span of time, and no room.
 */
import { Effect, type Scope } from "effect"
import type { Address } from "../../../domain/request.ts"
import { type Alarm, Store } from "../../stores/store.ts"
import { WaitList } from "../live/wait-list.ts"
import { Machines } from "../machines.ts"
import { type RunBy, scheduledTask } from "../scheduled-task.ts"
import { type Failure, retryMs, type Waker } from "./waker.ts"

export const PAGE = 256
const AT_ONCE = 64

/** The place in the store's alarms that lies before all those of this time. */
export const startOf = (wakeAt: number): Alarm => ({ wakeAt, machine: "", id: "" })

/** Starts to wake a room, once few enough others are being woken in this way. */
export type Lane = (address: Address, onFailed: (failure: Failure) => void) => Effect.Effect<void>

export const makeLane = (waker: Waker, loadsAtOnce: number): Lane => {
  const waitList = new WaitList()
  const loading = new Set<Address>()
  let waking = 0
  // Half of the loads are left to requests, and to alarms that are on time.
  const hasPlace = () => waking < AT_ONCE && loading.size < loadsAtOnce / 2
  return (address, onFailed) =>
    Effect.map(waitList.until(hasPlace), () => {
      const onLoaded = (): void => {
        loading.delete(address)
        waitList.advance()
      }
      const done = (failure: Failure | undefined): void => {
        if (failure !== undefined) onFailed(failure)
        waking--
        onLoaded()
      }
      waking++
      loading.add(address)
      waker.wake(address, done, onLoaded)
    })
}

/** Has the alarms from one time until another woken, as far as they are due by then. */
export type Backlog = (from: number, until: number) => void

export const makeBacklog = Effect.fnUntraced(function* (
  wake: (alarm: Alarm) => Effect.Effect<void>,
  pauseMs: number
): Effect.fn.Return<Backlog, never, Store | Machines | Scope.Scope> {
  const store = yield* Store
  const machines = [...(yield* Machines).keys()]
  const clock = yield* Effect.clockWith(Effect.succeed)
  let span: { from: number; until: number } | undefined

  const add = (from: number, until: number, afterMs: number): void => {
    span = {
      from: Math.min(from, span?.from ?? from),
      until: Math.max(until, span?.until ?? until)
    }
    runBy(clock.currentTimeMillisUnsafe() + afterMs)
  }

  const wakeAll = Effect.fnUntraced(function* (from: number, until: number) {
    let after: Alarm | undefined = startOf(from)
    while (after !== undefined) {
      const { wakeAt } = after
      const page: Array<Alarm> = yield* Effect.tapError(store.alarms(machines, after, PAGE), () =>
        Effect.sync(() => add(wakeAt, until, Math.max(pauseMs, retryMs.outage)))
      )
      const due = page.filter((alarm) => alarm.wakeAt <= until)
      for (const alarm of due) yield* wake(alarm)
      after = due[PAGE - 1]
    }
  })

  const runBy: RunBy = yield* scheduledTask((now) => {
    const { from, until } = span!
    span = undefined
    return Effect.ignore(wakeAll(from, Math.min(until, now)))
  })

  return (from, until) => add(from, until, pauseMs)
})
