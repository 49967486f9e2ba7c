/** The outbox's metrics: how much is pending in this server's rooms, since when, and how it ends. */
import { Effect, Metric, type Scope } from "effect"
import type { Outbox } from "../../domain/outbox/items.ts"
import type { Settled } from "../../domain/outbox/requests.ts"
import type { Address } from "../../domain/request.ts"
import { WakesRoom } from "../rooms/alarms/waker.ts"
import { observe } from "../telemetry/metrics.ts"

export interface OutboxMetrics {
  /** Notes what a room has pending. That stays known while the room is out of memory. */
  readonly note: (address: Address, outbox: Outbox | undefined) => void
  readonly count: (machine: string, outcomes: ReadonlyArray<Settled>) => void
}

const OUTCOMES: ReadonlyArray<Settled> = ["done", "failed", "delivered", "bounced", "retried"]

interface Backlog {
  readonly count: number
  readonly since: number
}

export const makeOutboxMetrics = Effect.fnUntraced(function* (
  machines: Iterable<string>
): Effect.fn.Return<OutboxMetrics, never, Scope.Scope> {
  const context = yield* Effect.context<never>()
  const clock = yield* Effect.clockWith(Effect.succeed)
  const wakes = yield* WakesRoom
  const backlogs = new Map<string, Map<string, Backlog>>()
  const counters = new Map<string, Metric.Counter<number>>()

  for (const machine of machines) {
    const rooms = new Map<string, Backlog>()
    backlogs.set(machine, rooms)
    const ownRooms = (): Array<Backlog> => {
      for (const id of rooms.keys()) if (!wakes.has({ machine, id })) rooms.delete(id)
      return [...rooms.values()]
    }
    for (const outcome of OUTCOMES) {
      const description = "Attempts of jobs and messages, by how they ended"
      const options = { description, incremental: true, attributes: { machine, outcome } }
      const counter = Metric.counter("roomkeeper_outbox_total", options)
      // A series that starts at zero shows its first increase.
      counter.updateUnsafe(0, context)
      counters.set(`${machine} ${outcome}`, counter)
    }
    const attributes = { machine }
    yield* observe(
      "roomkeeper_outbox_pending",
      { description: "Jobs and messages that are not settled", attributes },
      () => ownRooms().reduce((sum, { count }) => sum + count, 0)
    )
    yield* observe(
      "roomkeeper_outbox_oldest_seconds",
      { description: "Age of the oldest job or message that is not settled", attributes },
      () => {
        const now = clock.currentTimeMillisUnsafe()
        return ownRooms().reduce((most, { since }) => Math.max(most, now - since), 0) / 1000
      }
    )
  }

  return {
    note: ({ machine, id }, outbox) => {
      const rooms = backlogs.get(machine)!
      const oldest = outbox?.byNumber.nextHigherPair("")?.[1]
      if (oldest === undefined) rooms.delete(id)
      else rooms.set(id, { count: outbox!.byNumber.size, since: oldest.createdAt })
    },
    count: (machine, outcomes) => {
      for (const outcome of new Set(outcomes)) {
        const count = outcomes.filter((each) => each === outcome).length
        counters.get(`${machine} ${outcome}`)!.updateUnsafe(count, context)
      }
    }
  }
})
