/** Takes a batch of messages to its receiver, and asks a receiver's senders what they have heard. */
import { Effect } from "effect"
import { messageOf, type RoomError, Unavailable } from "../../domain/errors.ts"
import type { Item } from "../../domain/outbox/items.ts"
import type { OutboxAnswers, OutboxRequests, Report } from "../../domain/outbox/requests.ts"
import type { Origin, Sender } from "../../domain/outbox/senders.ts"
import { times } from "../../domain/outbox/times.ts"
import type { Address } from "../../domain/request.ts"
import { isRoomId } from "../../domain/room.ts"
import { askOne, type Host } from "../rooms/host.ts"
import { ABSENT, type Store } from "../stores/store.ts"

type Batch = ReadonlyArray<Item>

const failure = ([first]: Batch, error: string): Report => ({
  number: first!.number,
  attempts: first!.attempts,
  error
})

const allBounced = (batch: Batch, code: string): Report => ({
  delivered: [],
  bounces: batch.map(({ number }) => [number, code])
})

export const reportOf = (batch: Batch, answer: OutboxAnswers["Deliver"]): Report => {
  const taken = batch.map(({ number }) => number).filter((number) => number <= answer.taken)
  if (taken.length === 0) return failure(batch, answer.waitsFor!)
  const bounced = new Set(answer.bounces.map(([number]) => number))
  return { delivered: taken.filter((number) => !bounced.has(number)), bounces: answer.bounces }
}

const inTime = <A>(asking: Effect.Effect<A, RoomError>): Effect.Effect<A, RoomError> =>
  Effect.timeoutOrElse(asking, {
    duration: times.deliveryLastsMs,
    orElse: () => Effect.fail(new Unavailable({ message: "The room does not answer." }))
  }).pipe(
    Effect.catchDefect((defect) => Effect.fail(new Unavailable({ message: messageOf(defect) })))
  )

export const attemptDelivery = (
  host: Host["Service"],
  store: Store["Service"],
  from: Origin,
  readAt: number,
  batch: Batch
): Effect.Effect<Report> => {
  const to = batch[0]!.to!
  if (!isRoomId(to.id)) return Effect.succeed(allBounced(batch, "InvalidInput"))
  return askOne(host, to, { kind: "Deliver", from, readAt, messages: batch }, true).pipe(
    Effect.map((answer) => reportOf(batch, answer)),
    Effect.catchTag("UnknownMachine", (error) => {
      const lapsed = batch.filter(
        ({ createdAt }) => !store.shared || readAt - createdAt >= times.unknownWaitsMs
      )
      if (lapsed.length === 0) return Effect.fail(error)
      // A room that is stored may have taken them, when its machine was still served.
      return Effect.flatMap(store.records(to, ABSENT), ({ records }) =>
        records.length > 0 ? Effect.fail(error) : Effect.succeed(allBounced(lapsed, error._tag))
      )
    }),
    inTime,
    Effect.catch((error) => Effect.succeed(failure(batch, `${error._tag}: ${error.message}`)))
  )
}

const ASKED_AT_ONCE = 64

/** A sender that cannot be asked is remembered, and asked again later. */
export const askSenders = (
  host: Host["Service"],
  to: Address,
  senders: ReadonlyArray<Sender>
): Effect.Effect<OutboxRequests["Forget"]["senders"]> =>
  Effect.forEach(
    senders,
    ({ machine, id, incarnation, taken }) =>
      askOne(
        host,
        { machine, id },
        { kind: "HasSettled", incarnation, to, upTo: taken },
        true
      ).pipe(
        inTime,
        Effect.orElseSucceed(() => false),
        Effect.map((hasSettled) => ({ machine, id, incarnation, taken, hasSettled }))
      ),
    { concurrency: ASKED_AT_ONCE }
  )
