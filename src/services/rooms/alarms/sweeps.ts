/**
 * Wakes the stored rooms that a new server must see to, whether or not anyone opens them. Waking
 * such a room is enough: its step finds out what is to be done.
 */
import { Effect, type Scope } from "effect"
import type { StoreFailed } from "../../../domain/errors.ts"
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

/** Goes through some of a machine's rooms. */
type Search = (
  store: Store["Service"],
  rules: Rules,
  wake: (id: string) => Effect.Effect<void>
) => Effect.Effect<void, StoreFailed>

/** The rooms that were saved before `retain` was shortened. */
const keptTooLong: Search = Effect.fnUntraced(function* (store, rules, wake) {
  for (const over of [true, false]) {
    const retainMs = Math.ceil(retentionOf(rules, over))
    let after: Place | undefined = retainMs < FOREVER ? { retainMs } : undefined
    while (after !== undefined) {
      const page: Array<Required<Place>> = yield* store.retained(rules.name, over, after, PAGE)
      for (const { id } of page) yield* wake(id)
      after = page[PAGE - 1]
    }
  }
})

/** The rooms in which the server before left something under way, such as a seat that is online. */
const active: Search = Effect.fnUntraced(function* (store, rules, wake) {
  let after: string | undefined = ""
  while (after !== undefined) {
    const page: Array<string> = yield* store.active(rules.name, after, PAGE)
    for (const id of page) yield* wake(id)
    after = page[PAGE - 1]
  }
})

const makeSweep = Effect.fnUntraced(function* (lane: Lane, search: Search, againMs: number) {
  const store = yield* Store
  const machines = yield* Machines
  const wakes = yield* WakesRoom
  const clock = yield* Effect.clockWith(Effect.succeed)
  const againIn = (millis: number): void => sweepBy(clock.currentTimeMillisUnsafe() + millis)

  const sweepRooms = (rules: Rules) =>
    search(store, rules, (id) => {
      const address = { machine: rules.name, id }
      return wakes.has(address)
        ? lane(address, (failure) => againIn(retryMs[failure]))
        : Effect.void
    })

  const sweepBy: RunBy = yield* scheduledTask(() =>
    Effect.match(Effect.forEach(machines.values(), sweepRooms), {
      onSuccess: () => againIn(againMs),
      onFailure: () => againIn(retryMs.outage)
    })
  )
  return sweepBy
})

/** Ask for a run at the start, and whenever this server has gained rooms. */
export const makeSweeps = Effect.fnUntraced(function* (
  lane: Lane
): Effect.fn.Return<RunBy, never, Store | Machines | Scope.Scope> {
  const { shared } = yield* Store
  const sweeps = [
    yield* makeSweep(lane, active, Infinity),
    yield* makeSweep(lane, keptTooLong, shared ? AGAIN_SHARED_MS : Infinity)
  ]
  return (time) => sweeps.forEach((sweepBy) => sweepBy(time))
})
