/**
 * The keys as one rule sees them. It hides what has expired, keeps the deadlines in order, and
 * holds writes back until `finish`, so a key that changes many times is saved once.
 */
import type { RuleContext } from "../../domain/machine/context-types.ts"
import { Refusal } from "./reply.ts"
import {
  type collections,
  DEADLINE_LENGTH,
  deadlineKey,
  type Entry,
  HASH_LENGTH,
  hashOf,
  hashText,
  slotOf,
  type State,
  weightOf
} from "./stored.ts"

export type KeysContext = Pick<
  RuleContext<typeof collections, "sweep">,
  "now" | "random" | "entries" | "schedule"
>

const LONGEST_KEY = 1024 * 1024
export const MOST_WATCHED = 65_536
const SWEEP_AT_ONCE = 1000
/** About the memory that one changed key takes on its way to the store. */
const CHANGE_BYTES = 640
/** Keys that expire close together share one commit. */
const SWEEP_NOT_WITHIN_MS = 100
const SWEEP_WITHIN_MS = 24 * 60 * 60 * 1000
/** What looking at one key counts as, in bytes of effort. */
const VISIT_BYTES = 16

interface Change {
  readonly slot: string
  readonly saved: Entry | undefined
  entry: Entry | undefined
}

export class Keys {
  readonly now: number
  /** The bytes that were copied, searched, saved or answered so far. */
  effort = 0
  /** How many keys one step may change. With Node's usual heap, more than a request can name. */
  readonly mostChanges: number
  private readonly state: State
  private readonly context: KeysContext
  private readonly entries: KeysContext["entries"]
  private readonly maxBytes: number
  private readonly changes = new Map<string, Change>()
  private savedChanges = 0
  private lastStamp: number
  private bytes: number
  private soonestNewDeadline = Infinity

  constructor(state: State, context: KeysContext, maxBytes = Infinity) {
    this.now = context.now
    this.state = state
    this.context = context
    this.entries = context.entries
    this.maxBytes = maxBytes
    this.mostChanges = Math.max(SWEEP_AT_ONCE, maxBytes / CHANGE_BYTES)
    this.lastStamp = state.lastStamp
    this.bytes = state.bytes
  }

  get random(): KeysContext["random"] {
    return this.context.random
  }

  get changeCount(): number {
    return this.savedChanges + this.changes.size
  }

  get(key: string): Entry | undefined {
    const entry = this.held(key)
    return this.isLive(entry) ? entry : undefined
  }

  /** Refuses, with nothing changed, if the key does not fit. */
  set(key: string, value: string, deadline: string | null): void {
    const change = this.changeOf(key)
    const growth = this.growth(key, value, change.entry)
    if (growth > 0) this.reserve(growth)
    const { absences } = this.entries
    if (!this.isLive(change.entry) && absences.size > 0) absences.delete(hashOf(key))
    change.entry = { value, deadline, stamp: ++this.lastStamp }
    this.bytes += growth
  }

  /** Refuses unless all of these can be set, once `freed` bytes were given up. */
  checkFit(pairs: Iterable<readonly [key: string, value: string]>, freed = 0): void {
    let growth = -freed
    for (const [key, value] of pairs) growth += Math.max(0, this.growth(key, value, this.held(key)))
    this.reserve(growth)
  }

  checkChangeCount(count: number): void {
    if (count > this.mostChanges) {
      throw new Refusal("too many keys at once for this server's memory; send fewer", "OOM")
    }
  }

  /** Returns whether the key was there. */
  delete(key: string): boolean {
    if (this.get(key) === undefined) return false
    this.remove(key)
    return true
  }

  /** A deadline that has passed deletes the key. */
  expire(key: string, { value }: Entry, deadline: bigint): void {
    if (deadline <= this.now) this.remove(key)
    else this.set(key, value, String(deadline))
  }

  clear(): void {
    this.changes.clear()
    this.entries.keys.clear()
    this.entries.deadlines.clear()
    this.bytes = 0
  }

  count(): number {
    this.save()
    let expired = 0
    for (const _ of this.expired()) expired++
    this.effort += expired * VISIT_BYTES
    return this.entries.keys.size - expired
  }

  /** Looks at about `count` keys, from a hash on. Returns the next hash, or 0 after the last. */
  scan(from: number, count: number, visit: (key: string) => void): number {
    this.save()
    let lastHash = ""
    let seen = 0
    // A slot is a bare hash when the key is empty, so the range starts just before that.
    const after = from === 0 ? undefined : `${hashText(from - 1)}\uffff`
    for (const [slot, entry] of this.entries.keys.range({ after })) {
      if (seen >= count && !slot.startsWith(lastHash)) {
        return Number.parseInt(slot.slice(0, HASH_LENGTH), 16)
      }
      if (++seen === count) lastHash = slot.slice(0, HASH_LENGTH)
      this.effort += VISIT_BYTES + slot.length
      if (this.isLive(entry)) visit(slot.slice(HASH_LENGTH))
    }
    return 0
  }

  /** A number that changes whenever the key is written, deleted, flushed or expires. */
  stampOf(key: string): number | undefined {
    return this.get(key)?.stamp ?? this.entries.absences.get(hashOf(key))
  }

  /** The key's stamp. A missing key is given one, so that its coming and going is noticed. */
  watch(key: string): number {
    const stamp = this.stampOf(key)
    if (stamp !== undefined) return stamp
    const { absences } = this.entries
    // Forgetting a stamp is safe: it can only make an EXEC fail.
    if (absences.size >= MOST_WATCHED) absences.clear()
    absences.set(hashOf(key), ++this.lastStamp)
    return this.lastStamp
  }

  /** Removes some of the expired keys, and sets the timer for the rest. */
  sweep(): State {
    for (const key of this.expired()) {
      this.remove(key)
      if (this.changes.size === SWEEP_AT_ONCE) break
    }
    const notWithinMs = this.changes.size === SWEEP_AT_ONCE ? 0 : SWEEP_NOT_WITHIN_MS
    this.save()
    const [next] = this.entries.deadlines.range()
    const soonest = next === undefined ? Infinity : Number(next[0].slice(0, DEADLINE_LENGTH))
    const { lastStamp, bytes } = this
    return { lastStamp, bytes, sweepAt: this.sweepBy(soonest, notWithinMs, null) }
  }

  /** Writes what changed. After reads alone it gives the same state, so nothing is saved. */
  finish(): State {
    this.save()
    const { state, lastStamp, bytes } = this
    if (lastStamp === state.lastStamp && bytes === state.bytes) return state
    const sweepAt = this.sweepBy(this.soonestNewDeadline, SWEEP_NOT_WITHIN_MS, state.sweepAt)
    return { lastStamp, bytes, sweepAt }
  }

  private sweepBy(deadline: number, notWithinMs: number, dueAt: number | null): number | null {
    if (deadline === Infinity) return dueAt
    const delay = Math.min(Math.max(deadline - this.now, notWithinMs), SWEEP_WITHIN_MS)
    if (dueAt !== null && dueAt <= this.now + delay) return dueAt
    this.context.schedule("sweep", delay)
    return this.now + delay
  }

  private *expired(): Iterable<string> {
    for (const [key] of this.entries.deadlines.range()) {
      if (Number(key.slice(0, DEADLINE_LENGTH)) > this.now) return
      yield key.slice(DEADLINE_LENGTH + HASH_LENGTH)
    }
  }

  private isLive(entry: Entry | undefined): boolean {
    return entry !== undefined && (entry.deadline === null || Number(entry.deadline) > this.now)
  }

  /** The key's entry, expired or not. */
  private held(key: string): Entry | undefined {
    if (key.length > LONGEST_KEY) return undefined
    const change = this.changes.size === 0 ? undefined : this.changes.get(key)
    return change === undefined ? this.entries.keys.get(slotOf(key)) : change.entry
  }

  private changeOf(key: string): Change {
    let change = this.changes.get(key)
    if (change === undefined) {
      const slot = slotOf(checked(key))
      const saved = this.entries.keys.get(slot)
      this.changes.set(key, (change = { slot, saved, entry: saved }))
    }
    return change
  }

  private growth(key: string, value: string, held: Entry | undefined): number {
    return held === undefined ? weightOf(checked(key), value) : value.length - held.value.length
  }

  private reserve(growth: number): void {
    if (this.bytes + growth > this.maxBytes) {
      throw new Refusal("command not allowed when used memory > 'maxmemory'.", "OOM")
    }
  }

  private remove(key: string): void {
    const change = this.changeOf(key)
    this.bytes -= weightOf(key, change.entry!.value)
    change.entry = undefined
  }

  private save(): void {
    const { keys, deadlines } = this.entries
    for (const { slot, saved, entry } of this.changes.values()) {
      if (entry === saved) continue
      if (entry === undefined) keys.delete(slot)
      else keys.set(slot, entry)
      this.effort += entry?.value.length ?? 0

      const [before, after] = [saved?.deadline ?? null, entry?.deadline ?? null]
      if (before === after) continue
      if (before !== null) deadlines.delete(deadlineKey(before, slot))
      if (after !== null) {
        deadlines.set(deadlineKey(after, slot), null)
        this.soonestNewDeadline = Math.min(this.soonestNewDeadline, Number(after))
      }
    }
    this.savedChanges += this.changes.size
    this.changes.clear()
  }
}

const checked = (key: string): string => {
  if (key.length > LONGEST_KEY) throw new Refusal("a key may take 1 MiB at most")
  return key
}
