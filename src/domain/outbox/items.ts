/**
 * A room's outbox: the jobs that it has started and the messages that it has sent, until each is
 * settled. An item is saved as an entry, so a change costs the same however many there are.
 */
import type { EntryWrite } from "../entries.ts"
import { emptyTree, type Tree } from "../values/tree.ts"

export const OUTBOX = "$outbox"

/** What a rule hands over. `input` is JSON text, which no rule can change, or empty for none. */
export type Outgoing = {
  /** The job, or the receiver's command. */
  readonly name: string
  readonly input: string
  /** A job has none. */
  readonly to?: { readonly machine: string; readonly id: string }
}

/** How an item ended, for the rule that is to hear of it. */
export type Ending =
  | { readonly rule: "done"; readonly output: string }
  | { readonly rule: "failed"; readonly error: string }
  | { readonly rule: "bounced"; readonly code: string }

export type Item = Outgoing & {
  /** Counts up in each room. */
  readonly number: number
  readonly createdAt: number
  readonly dueAt: number
  /** How many have failed. */
  readonly attempts: number
  readonly error?: string
  /** Kept only while the rule for it fails. */
  readonly ending?: Ending
}

export interface Outbox {
  /** Tells the room from every other that has had its id. Empty until its first item. */
  readonly incarnation: string
  readonly lastNumber: number
  /** Stays true for a while after the last item, so that each need not change the room's summary. */
  readonly isActive: boolean
  readonly bytes: number
  readonly byNumber: Tree<string, Item>
  /** The messages, by receiver and then in order. */
  readonly byReceiver: Tree<string, Item>
  /** The items that wait for no other, by group and then by when they are due. */
  readonly byTime: Tree<string, Item>
}

export const NO_OUTBOX: Outbox = {
  incarnation: "",
  lastNumber: 0,
  isActive: false,
  bytes: 0,
  byNumber: emptyTree(),
  byReceiver: emptyTree(),
  byTime: emptyTree()
}

/** Items that are worked off together: those of one job, or the messages to one machine. */
export type Group = `job:${string}` | `send:${string}` | "ended"

const groupOf = ({ ending, to, name }: Item): Group =>
  ending ? "ended" : to ? `send:${to.machine}` : `job:${name}`

/** A whole number as text that sorts as numbers do. */
export const sortable = (number: number): string => String(number).padStart(16, "0")

type Receiver = NonNullable<Item["to"]>

const receiverKey = ({ machine, id }: Receiver): string => `${machine} ${JSON.stringify(id)}`

const timeKey = (item: Item): string =>
  `${groupOf(item)} ${sortable(item.dueAt)}${sortable(item.number)}`

/** The values whose keys have a prefix, from the one that `from` continues it to. */
export function* withPrefix<A>(tree: Tree<string, A>, prefix: string, from = ""): Generator<A> {
  for (const [key, value] of tree.entries(prefix + from)) {
    if (!key.startsWith(prefix)) return
    yield value
  }
}

export const firstWithPrefix = <A>(
  tree: Tree<string, A>,
  prefix: string,
  from = ""
): A | undefined => {
  const pair = tree.getPairOrNextHigher(prefix + from)
  return pair?.[0].startsWith(prefix) ? pair[1] : undefined
}

export const itemOf = (outbox: Outbox, number: number): Item | undefined =>
  outbox.byNumber.get(sortable(number))

export const messagesTo = (outbox: Outbox, to: Receiver): Iterable<Item> =>
  withPrefix(outbox.byReceiver, receiverKey(to))

export const firstMessageTo = (outbox: Outbox, to: Receiver): Item | undefined =>
  firstWithPrefix(outbox.byReceiver, receiverKey(to))

export function* dueIn(outbox: Outbox, group: Group, now: number): Generator<Item> {
  for (const item of withPrefix(outbox.byTime, `${group} `)) {
    if (item.dueAt > now) return
    yield item
  }
}

/** Each group that has items, with the time at which its first is due. */
export function* groupsOf({ byTime }: Outbox): Generator<readonly [Group, number]> {
  for (let pair = byTime.nextHigherPair(""); pair !== undefined;) {
    const group = groupOf(pair[1])
    yield [group, pair[1].dueAt]
    // The sign after the space comes after all keys of this group, and before those of any other.
    pair = byTime.nextHigherPair(`${group}!`)
  }
}

const ITEM_OVERHEAD_BYTES = 128

export const lengthOf = ({ name, input, to }: Outgoing): number =>
  name.length + input.length + (to?.id.length ?? 0)

const weightOf = (item: Item): number =>
  ITEM_OVERHEAD_BYTES +
  lengthOf(item) +
  (item.error?.length ?? 0) +
  (item.ending?.rule === "done" ? item.ending.output.length : 0)

/** Takes items out and puts others in. An item that is in both lists is replaced. */
export const withItems = (
  before: Outbox,
  removed: Iterable<Item>,
  added: Iterable<Item>,
  writes: Array<EntryWrite>
): Outbox => {
  const outbox = {
    ...before,
    byNumber: before.byNumber.clone(),
    byReceiver: before.byReceiver.clone(),
    byTime: before.byTime.clone()
  }
  const { byNumber, byReceiver, byTime } = outbox
  const receivers = new Map<string, Receiver>()
  const edit = (item: Item, value: Item | undefined): void => {
    const put = (tree: Tree<string, Item>, key: string) =>
      value === undefined ? tree.delete(key) : tree.set(key, value)
    const key = sortable(item.number)
    put(byNumber, key)
    writes.push({ collection: OUTBOX, key, value })
    outbox.bytes += value === undefined ? -weightOf(item) : weightOf(item)
    if (item.to === undefined || item.ending !== undefined) return void put(byTime, timeKey(item))
    const receiver = receiverKey(item.to)
    put(byReceiver, receiver + key)
    receivers.set(receiver, item.to)
  }
  for (const item of removed) edit(item, undefined)
  for (const item of added) edit(item, item)
  for (const to of receivers.values()) {
    const [was, is] = [firstMessageTo(before, to), firstMessageTo(outbox, to)]
    if (was === is) continue
    if (was !== undefined) byTime.delete(timeKey(was))
    if (is !== undefined) byTime.set(timeKey(is), is)
  }
  return outbox
}

/** What of an outbox is saved in the room's body. */
export type OutboxHeader = Pick<Outbox, "incarnation" | "lastNumber" | "isActive">

export const headerOf = ({ incarnation, lastNumber, isActive }: Outbox): OutboxHeader => ({
  incarnation,
  lastNumber,
  isActive
})

export const restoreOutbox = (header: OutboxHeader | undefined, items: Iterable<Item>): Outbox =>
  header === undefined ? NO_OUTBOX : withItems({ ...NO_OUTBOX, ...header }, [], items, [])

/** The same on every attempt, and for no other job. */
export const jobId = (room: Receiver, incarnation: string, number: number): string =>
  `${room.machine}/${room.id}/${incarnation}/${number}`

export const textOf = (json: unknown): string => JSON.stringify(json) ?? ""

export const jsonIn = (text: string): unknown => (text === "" ? undefined : JSON.parse(text))
