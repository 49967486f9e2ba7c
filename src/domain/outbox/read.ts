/** The part of the step that shows what is pending: to a dispatcher, a receiver or the operator. */
import { Result } from "effect"
import type { Outcome } from "../request.ts"
import type { Room } from "../room.ts"
import type { Transition } from "../step/transition.ts"
import {
  dueIn,
  firstMessageTo,
  type Item,
  jobId,
  jsonIn,
  lengthOf,
  messagesTo,
  NO_OUTBOX,
  type Outbox
} from "./items.ts"
import type { OutboxAnswers, OutboxInspection, OutboxRequests } from "./requests.ts"
import { dropUnknown } from "./settle.ts"

/** A receiver applies a batch in one step, so this bounds how long other rooms wait. */
const BATCH = { count: 128, bytes: 64 * 1024 }

const batchFor = (outbox: Outbox, first: Item): Array<Item> => {
  if (first.to === undefined) return [first]
  const batch: Array<Item> = []
  let bytes = 0
  for (const item of messagesTo(outbox, first.to)) {
    if (batch.push(item) === BATCH.count || (bytes += lengthOf(item)) >= BATCH.bytes) break
  }
  return batch
}

/** What `except` calls the batch that begins with this item. */
export const batchKey = (incarnation: string, { to, number }: Item): string =>
  `${incarnation}/${to?.id ?? number}`

export const readDue = (
  transition: Transition,
  { group, except, most }: OutboxRequests["Due"]
): Outcome<OutboxAnswers["Due"]> => {
  const outbox = transition.room?.outbox ?? NO_OUTBOX
  const due = dueIn(outbox, group, transition.environment.now)
  const batches: Array<Array<Item>> = []
  if (group.startsWith("job:") && !transition.rules.jobs.has(group.slice("job:".length))) {
    dropUnknown(transition, due)
  } else {
    const busy = new Set(except)
    for (const item of due) {
      if (busy.has(batchKey(outbox.incarnation, item))) continue
      if (batches.push(batchFor(outbox, item)) === most) break
    }
  }
  return Result.succeed({ incarnation: outbox.incarnation, batches })
}

/** A sender that is gone, or was made again, will send none of the old messages. */
export const hasSettled = (
  { room }: Transition,
  { incarnation, to, upTo }: OutboxRequests["HasSettled"]
): Outcome<boolean> =>
  Result.succeed(
    room?.outbox.incarnation !== incarnation ||
      (firstMessageTo(room.outbox, to)?.number ?? Infinity) > upTo
  )

const ITEMS_SHOWN = 20

export const inspectOutbox = (
  { rules, environment, senders }: Transition,
  { outbox }: Room
): OutboxInspection => ({
  count: outbox.byNumber.size,
  items: outbox.byNumber.toArray(ITEMS_SHOWN).map(([, item]) => ({
    id: jobId({ machine: rules.name, id: environment.id }, outbox.incarnation, item.number),
    name: item.name,
    to: item.to ?? null,
    input: jsonIn(item.input) ?? null,
    createdAt: item.createdAt,
    dueAt: item.dueAt,
    attempts: item.attempts,
    error: item.ending?.rule === "failed" ? item.ending.error : (item.error ?? null),
    waitsForRule: item.ending?.rule ?? null
  })),
  senders: senders.byKey.size
})
