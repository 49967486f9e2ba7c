/**
 * Applies a shorter `retain` to the rooms that were saved before it, whether or not anyone opens
 * them. Waking such a room is enough: its step plans its removal anew, or removes it.
 */
import { Effect, type Scope } from "effect"
import type { Rules } from "../../../domain/machine/rules.ts"
import { retentionOf } from "../../../domain/step/retention.ts"
import { FOREVER, Store } from "../../stores/store.ts"
import { Machines } from "../machines.ts"
import { type RunBy, scheduledTask } from "../scheduled-task.ts"
import { type Lane, PAGE } from "./backlog.ts"
import { retryMs, WakesRoom } from "./waker.ts"

/** A server with the old rules may still be saving rooms. */
const AGAIN_SHARED_MS = 10 * 60_000

type Place = Parameters<Store["Service"]["retained"]>[2]

export const makeRetentionSweep = Effect.fnUntraced(function* (
  lane: Lane
): Effect.fn.Return<RunBy, never, Store | Machines | Scope.Scope> {
  const store = yield* Store
  const machines = yield* Machines
  const wakes = yield* WakesRoom
  const clock = yield* Effect.clockWith(Effect.succeed)
  const againIn = (millis: number): void => sweepBy(clock.currentTimeMillisUnsafe() + millis)

  const sweepRooms = Effect.fnUntraced(function* (rules: Rules, over: boolean) {
    const retainMs = Math.ceil(retentionOf(rules, over))
    let after: Place | undefined = retainMs < FOREVER ? { retainMs } : undefined
    while (after !== undefined) {
      const page: Array<Required<Place>> = yield* store.retained(rules.name, over, after, PAGE)
      for (const { id } of page) {
        const address = { machine: rules.name, id }
        if (wakes.has(address)) yield* lane(address, () => againIn(retryMs.lasting))
      }
      after = page[PAGE - 1]
    }
  })

  const sweep = Effect.gen(function* () {
    for (const rules of machines.values()) {
      yield* sweepRooms(rules, true)
      yield* sweepRooms(rules, false)
    }
    if (store.shared) againIn(AGAIN_SHARED_MS)
  })

  const sweepBy: RunBy = yield* scheduledTask(() =>
    Effect.catch(sweep, () => Effect.sync(() => againIn(retryMs.outage)))
  )
  return sweepBy
})
