/**
 * Wakes each room whose timer or removal is due. The store lists every alarm, so it makes no
 * difference whether a room is in memory or the server has restarted. The list is read forwards as
 * time passes. What is overdue in bulk, or has failed, is left to a backlog.
 */
import { Effect, Layer } from "effect"
import { type Alarm, Store } from "../../stores/store.ts"
import type { Host } from "../host.ts"
import { loadsAtOnce, RoomBudget } from "../live/room-memory.ts"
import { LocalHost } from "../local-host.ts"
import { Machines } from "../machines.ts"
import { type RunBy, scheduledTask } from "../scheduled-task.ts"
import { type Backlog, makeBacklog, makeLane, PAGE, startOf } from "./backlog.ts"
import { makeSweeps } from "./sweeps.ts"
import { type Failure, makeWaker, retryMs, type Waker, WakesRoom } from "./waker.ts"

/** Other servers set alarms without telling us. */
const POLL_SHARED_MS = 1000
/** How many rooms may be loading for alarms that were on time, before more go to the backlog. */
const MOST_ON_TIME = 4 * PAGE

const run = Effect.gen(function* () {
  const store = yield* Store
  const wakes = yield* WakesRoom
  const clock = yield* Effect.clockWith(Effect.succeed)
  const machines = [...(yield* Machines).keys()]
  /** The stored alarms before this time have been seen to. */
  let unseenFrom = 0
  let onTime = 0
  let share = wakes.share()

  const retry = ({ wakeAt }: Alarm, failure: Failure): void => retries[failure](wakeAt, wakeAt)

  /** Has all stored alarms looked at again, though no more often than unreadable rooms are. */
  const review = (now: number): void => {
    retries.lasting(0, Infinity)
    scanBy(now + retryMs.lasting)
  }

  const onLeft = (alarm: Alarm | undefined): void => {
    const now = clock.currentTimeMillisUnsafe()
    // The room may have left without learning whether its last commit went through.
    review(now)
    if (alarm === undefined) return
    if (alarm.wakeAt <= now) return retry(alarm, "outage")
    unseenFrom = Math.min(unseenFrom, alarm.wakeAt)
    scanBy(alarm.wakeAt)
  }

  const wakeOnTime = (alarm: Alarm): void => {
    onTime++
    waker.wake(alarm, (failure) => {
      onTime--
      if (failure !== undefined) retry(alarm, failure)
    })
  }

  const wakeLate = (alarm: Alarm): Effect.Effect<void> =>
    waker.needs(alarm) ? lane(alarm, (failure) => retry(alarm, failure)) : Effect.void

  const poll = (now: number): void => {
    scanBy(now + POLL_SHARED_MS)
    review(now)
    const before = share
    share = wakes.share()
    if (share === before) return
    overdue(0, now)
    sweepBy(now)
  }

  const scan = (now: number): Effect.Effect<void> => {
    if (store.shared) poll(now)
    const from = unseenFrom
    unseenFrom = Math.floor(now) + 1
    return Effect.match(store.alarms(machines, startOf(from), PAGE), {
      onFailure: () => {
        unseenFrom = Math.min(unseenFrom, from)
        scanBy(now + retryMs.outage)
      },
      onSuccess: (page) => {
        const needed = page.filter(waker.needs)
        const due = needed.filter(({ wakeAt }) => wakeAt <= now)
        const next = needed[due.length] ?? page[PAGE - 1]
        if (next !== undefined) scanBy(Math.max(next.wakeAt, unseenFrom))
        const isCrowd = (next?.wakeAt ?? Infinity) <= now || onTime + due.length > MOST_ON_TIME
        if (isCrowd) overdue(from, now)
        else due.forEach(wakeOnTime)
      }
    })
  }

  const overdue: Backlog = yield* makeBacklog(wakeLate, 0)
  const retries: Record<Failure, Backlog> = {
    outage: yield* makeBacklog(wakeLate, retryMs.outage),
    lasting: yield* makeBacklog(wakeLate, retryMs.lasting)
  }
  const scanBy: RunBy = yield* scheduledTask(scan)
  const waker: Waker = yield* makeWaker(onLeft)
  const lane = makeLane(waker, loadsAtOnce(yield* RoomBudget))
  const sweepBy = yield* makeSweeps(lane)
  scanBy(-Infinity)
  sweepBy(-Infinity)
})

export const layerAlarms: Layer.Layer<never, never, Host | LocalHost | Machines> =
  Layer.effectDiscard(
    // An outage that only the alarms meet must not cost anyone a seat either.
    LocalHost.use(({ store }) => Effect.provideService(run, Store, store))
  )
