/**
 * Runs the jobs and delivers the messages of this server's rooms. It learns of them from each commit
 * and each load, and keeps nothing that a crash could lose: what is pending, and when it is tried
 * again, is saved in the room, and the alarms open the rooms that nobody else does.
 */
import { Context, Effect, FiberSet, Layer, Schedule } from "effect"
import { isRetryable, type RoomError } from "../../domain/errors.ts"
import { limits } from "../../domain/limits.ts"
import { groupsOf, type Item, jobId } from "../../domain/outbox/items.ts"
import { batchKey } from "../../domain/outbox/read.ts"
import type { OutboxRequests, Report } from "../../domain/outbox/requests.ts"
import { dueSenders } from "../../domain/outbox/senders.ts"
import type { Address } from "../../domain/request.ts"
import { retryMs, WakesRoom } from "../rooms/alarms/waker.ts"
import { askOne, Host } from "../rooms/host.ts"
import { LocalHost } from "../rooms/local-host.ts"
import { Machines } from "../rooms/machines.ts"
import { attemptJob } from "./jobs.ts"
import { askSenders, attemptDelivery } from "./messages.ts"
import { makeOutboxMetrics } from "./metrics.ts"
import { type Claim, Pool, type Task } from "./pool.ts"

/** False in the test kit, where the test or the simulator settles each item. */
export const Dispatches: Context.Reference<boolean> = Context.Reference("roomkeeper/Dispatches", {
  defaultValue: () => true
})

const RECEIVERS_AT_ONCE = 16
const SENDERS_PER_TASK = 512

/** Waits out an outage. After any other failure, the room's alarm brings the matter up again. */
const persisting = <A>(asking: Effect.Effect<A, RoomError>, otherwise: A): Effect.Effect<A> =>
  Effect.retry(asking, { while: isRetryable, schedule: Schedule.spaced(retryMs.outage) }).pipe(
    Effect.orElseSucceed(() => otherwise),
    Effect.catchDefect((defect) =>
      Effect.as(Effect.logError("The outbox failed.", defect), otherwise)
    )
  )

const run = Effect.gen(function* () {
  if (!(yield* Dispatches)) return
  const host = yield* Host
  const local = yield* LocalHost
  const machines = yield* Machines
  const wakes = yield* WakesRoom
  const clock = yield* Effect.clockWith(Effect.succeed)
  const metrics = yield* makeOutboxMetrics(machines.keys())
  const fork = yield* FiberSet.makeRuntime()
  const pools = new Map<string, Pool>()

  /** A room that has moved is only opened, which its new server's dispatcher sees. */
  const ifOwn = (address: Address, claim: () => Effect.Effect<Array<Task>, RoomError>) =>
    persisting(
      Effect.suspend(() =>
        wakes.has(address) ? claim() : Effect.as(askOne(host, address, { kind: "Tick" }, true), [])
      ),
      []
    )

  const settle = Effect.fnUntraced(function* (
    address: Address,
    incarnation: string,
    first: Item,
    report: Report
  ) {
    const request = { kind: "Settle", incarnation, report } as const
    const outcomes = yield* persisting(askOne(host, address, request, true), [])
    metrics.count(address.machine, outcomes)
    if ("error" in report && outcomes.includes("failed")) {
      const { machine, id: room } = address
      yield* Effect.annotateLogs(
        Effect.logError(`The job "${first.name}" of "${machine}" has failed for good.`),
        { machine, room, job: jobId(address, incarnation, first.number), error: report.error }
      )
    }
  })

  const claimItems =
    (group: OutboxRequests["Due"]["group"]): Claim =>
    (address, except, most) =>
      ifOwn(address, () => {
        const readAt = clock.currentTimeMillisUnsafe()
        const due = askOne(host, address, { kind: "Due", group, except, most }, true)
        return Effect.map(due, ({ incarnation, batches }) =>
          batches.flatMap((batch) => {
            const first = batch[0]!
            const job = machines.get(address.machine)!.jobs.get(first.name)
            const attempt = first.to
              ? attemptDelivery(host, local.store, { ...address, incarnation }, readAt, batch)
              : job && attemptJob(job, jobId(address, incarnation, first.number), first)
            // The room may have moved just now, to a server that has a job which this one lacks.
            if (attempt === undefined) return []
            const run = Effect.flatMap(attempt, (end) => settle(address, incarnation, first, end))
            return [{ key: batchKey(incarnation, first), run }]
          })
        )
      })

  const claimSenders: Claim = (address, running) =>
    running.length > 0
      ? Effect.succeed([])
      : ifOwn(address, () =>
          Effect.map(
            askOne(host, address, { kind: "Senders", most: SENDERS_PER_TASK }, true),
            (due) => {
              const run = Effect.flatMap(askSenders(host, address, due), (senders) =>
                persisting(askOne(host, address, { kind: "Forget", senders }, true), null)
              )
              return due.length === 0 ? [] : [{ key: "senders", run }]
            }
          )
        )

  const offer = (name: string, size: number, claim: Claim, address: Address): void => {
    let pool = pools.get(name)
    if (pool === undefined) {
      pools.set(name, (pool = new Pool({ size, claim, fork, onIdle: () => pools.delete(name) })))
    }
    pool.offer(address)
  }

  yield* local.follow((address, _room, _changes, stored) => {
    if (stored?.outbox.lastNumber !== 0) metrics.note(address, stored?.outbox)
    if (stored === undefined || stored.outbox.byNumber.size + stored.senders.byKey.size === 0)
      return
    const now = clock.currentTimeMillisUnsafe()
    const { jobsAtOnce, deliveriesAtOnce } = limits.outbox
    for (const [group, dueAt] of groupsOf(stored.outbox)) {
      if (group === "ended" || dueAt > now) continue
      const size = group.startsWith("job:") ? jobsAtOnce : deliveriesAtOnce
      offer(`${address.machine} ${group}`, size, claimItems(group), address)
    }
    if (dueSenders(stored.senders, "ask", now, 1).length > 0) {
      offer(`${address.machine} senders`, RECEIVERS_AT_ONCE, claimSenders, address)
    }
  })
})

export const layerDispatcher: Layer.Layer<never, never, Host | LocalHost | Machines> =
  Layer.effectDiscard(run)
