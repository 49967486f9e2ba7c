/**
 * What a receiver remembers of the rooms that have sent to it, so that it takes no message twice.
 * Each is saved as an entry, and dropped once it has heard how all its messages ended.
 */
import type { EntryWrite } from "../entries.ts"
import { emptyTree, type Tree } from "../values/tree.ts"
import { firstWithPrefix, sortable, withPrefix } from "./items.ts"
import { lookAgainAt } from "./times.ts"

export const SENDERS = "$senders"

export type Bounce = readonly [number: number, code: string]

export type Origin = { readonly machine: string; readonly id: string; readonly incarnation: string }

export type Sender = Origin & {
  /** The highest number that was applied or bounced. */
  readonly taken: number
  /** Those that the sender may not have heard of. */
  readonly bounces: ReadonlyArray<Bounce>
  /** What happens at `dueAt`: it is asked whether it has heard or, once it has, dropped. */
  readonly next: "ask" | "drop"
  readonly dueAt: number
}

export interface Senders {
  readonly byKey: Tree<string, Sender>
  readonly byTime: Tree<string, Sender>
}

export const NO_SENDERS: Senders = { byKey: emptyTree(), byTime: emptyTree() }

export const senderKey = ({ machine, id, incarnation }: Origin): string =>
  `${machine}/${id}/${incarnation}`

const timeKey = (sender: Sender): string => sender.next + sortable(sender.dueAt) + senderKey(sender)

const DUE_EVERY_MS = 5000

/** Rounded up, so that one alarm serves many senders. */
export const dueAfter = (now: number, millis: number): number =>
  Math.ceil((now + millis) / DUE_EVERY_MS) * DUE_EVERY_MS

export const withSenders = (
  before: Senders,
  removed: Iterable<Sender>,
  added: Iterable<Sender>,
  writes: Array<EntryWrite>
): Senders => {
  const [byKey, byTime] = [before.byKey.clone(), before.byTime.clone()]
  for (const sender of removed) {
    byKey.delete(senderKey(sender))
    byTime.delete(timeKey(sender))
    writes.push({ collection: SENDERS, key: senderKey(sender), value: undefined })
  }
  for (const sender of added) {
    byKey.set(senderKey(sender), sender)
    byTime.set(timeKey(sender), sender)
    writes.push({ collection: SENDERS, key: senderKey(sender), value: sender })
  }
  return { byKey, byTime }
}

export const restoreSenders = (saved: ReadonlyArray<Sender>): Senders =>
  saved.length === 0 ? NO_SENDERS : withSenders(NO_SENDERS, [], saved, [])

export const dueSenders = (
  { byTime }: Senders,
  next: Sender["next"],
  now: number,
  most: number
): Array<Sender> => {
  const due: Array<Sender> = []
  for (const sender of withPrefix(byTime, next)) {
    if (sender.dueAt > now || due.push(sender) === most) break
  }
  return due
}

export const sendersWakeAt = ({ byTime }: Senders, now: number): number => {
  const dueAt = (next: Sender["next"], from?: string) =>
    firstWithPrefix(byTime, next, from)?.dueAt ?? Infinity
  const askAt = dueAt("ask")
  if (askAt > now) return Math.min(askAt, dueAt("drop"))
  const laterAt = dueAt("ask", sortable(Math.floor(now) + 1))
  return Math.min(lookAgainAt(askAt, now), laterAt, dueAt("drop"))
}
