/**
 * Wakes each room whose timer or removal is due. The store is the only list of what is due, so it
 * makes no difference whether a room is in memory or the server has restarted.
 */
import { Clock, Context, Effect, Latch, Layer } from "effect"
import { isRetryable } from "../../domain/errors.ts"
import type { Address } from "../../domain/request.ts"
import { type Alarm, Store } from "../stores/store.ts"
import { askOne, Host } from "./host.ts"
import { LocalHost } from "./local-host.ts"
import { Machines } from "./machines.ts"

const PAGE = 256
const RETRY_OUTAGE_MS = 1000
const RETRY_UNREADABLE_MS = 60_000
/** Other servers set alarms without telling us. */
const POLL_SHARED_MS = 1000
/** A sleep does not count the time that a machine is suspended, so the clock is read again. */
const LONGEST_SLEEP_MS = 60_000

type Wakes = (address: Address) => boolean

/** Which rooms this server wakes. In a cluster, each node wakes its own. */
export const WakesRoom: Context.Reference<Wakes> = Context.Reference<Wakes>(
  "roomkeeper/WakesRoom",
  { defaultValue: () => () => true }
)

const run = Effect.gen(function* () {
  const store = yield* Store
  const host = yield* Host
  const wakes = yield* WakesRoom
  const machines = [...(yield* Machines).keys()]
  const moved = Latch.makeUnsafe()
  /** When to try again each room that could not be woken. */
  let failed = new Map<string, number>()
  let nextAt = -Infinity

  const wakeBy = (time: number): void => {
    if (time >= nextAt) return
    nextAt = time
    moved.openUnsafe()
  }
  yield* (yield* LocalHost).follow((_, room) => wakeBy(room?.wakeAt ?? Infinity))

  const wakeDueRooms = Effect.fnUntraced(function* (now: number) {
    const failedBefore = failed
    failed = new Map()
    const wake = ({ machine, id }: Alarm): Effect.Effect<void> => {
      const key = `${machine}/${id}`
      const retryAt = (time: number) => Effect.sync(() => wakeBy(failed.set(key, time).get(key)!))
      const notBefore = failedBefore.get(key) ?? now
      if (notBefore > now) return retryAt(notBefore)
      return askOne(host, { machine, id }, { kind: "Tick" }, false).pipe(
        Effect.catch((error) =>
          retryAt(now + (isRetryable(error) ? RETRY_OUTAGE_MS : RETRY_UNREADABLE_MS))
        ),
        Effect.asVoid
      )
    }

    let after: Alarm | undefined
    do {
      const page: Array<Alarm> = yield* store.alarms(machines, after, PAGE)
      const due = page.filter(({ wakeAt }) => wakeAt <= now)
      wakeBy(page[due.length]?.wakeAt ?? Infinity)
      yield* Effect.forEach(due.filter(wakes), wake, { concurrency: "unbounded", discard: true })
      after = due[PAGE - 1]
    } while (after !== undefined)
  })

  const turn = Effect.flatMap(Clock.currentTimeMillis, (now) => {
    if (nextAt <= now) {
      nextAt = store.shared ? now + POLL_SHARED_MS : Infinity
      return Effect.catch(wakeDueRooms(now), () => Effect.sync(() => wakeBy(now + RETRY_OUTAGE_MS)))
    }
    moved.closeUnsafe()
    if (nextAt === Infinity) return moved.await
    return Effect.timeoutOption(moved.await, Math.min(nextAt - now, LONGEST_SLEEP_MS))
  })
  yield* Effect.forkScoped(Effect.forever(turn))
})

export const layerAlarms: Layer.Layer<never, never, Store | Host | LocalHost | Machines> =
  Layer.effectDiscard(run)
