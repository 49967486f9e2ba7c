/**
 * Keyed entries: the part of a room that can grow. A rule edits a draft, which notes each write, so
 * that a commit saves only what changed and a rejection leaves nothing behind.
 */
import { type Json, lengthAtLeast } from "./values/json.ts"
import type { Stored } from "./values/stored.ts"
import { emptyTree, type Tree } from "./values/tree.ts"

/** One collection of entries, sorted by key as `<` sorts strings. */
export interface ReadonlyEntries<Value> {
  readonly size: number
  get(key: string): Value | undefined
  has(key: string): boolean
  /** The entries in key order: all of them, or those after a key or with a prefix. It is lazy. */
  range(bounds?: {
    readonly after?: string | undefined
    readonly prefix?: string | undefined
  }): Iterable<readonly [key: string, value: Value]>
}

/** A collection as a rule sees it. Writes take effect only if the rule succeeds. */
export interface Entries<Value> extends ReadonlyEntries<Value> {
  set(key: string, value: Value): void
  /** Returns whether the key was there. */
  delete(key: string): boolean
  clear(): void
}

/** A change to save. With no `value` the key is deleted; with no `key`, the whole collection. */
export interface EntryWrite {
  readonly collection: string
  readonly key: string | undefined
  readonly value: Json | undefined
}

export interface Collection {
  readonly tree: Tree<string, unknown>
  /** About what its entries take when they are saved. */
  readonly bytes: number
}

export type Collections = Readonly<Record<string, Collection>>

export const emptyCollection = (): Collection => ({ tree: emptyTree(), bytes: 0 })

const ENTRY_OVERHEAD_BYTES = 24

export const entryBytes = (key: string, value: unknown): number =>
  ENTRY_OVERHEAD_BYTES + key.length + lengthAtLeast(value)

export class EntriesReader implements ReadonlyEntries<unknown> {
  protected tree: Tree<string, unknown>
  protected readonly schema: Stored

  constructor(tree: Tree<string, unknown>, schema: Stored) {
    this.tree = tree
    this.schema = schema
  }

  get size(): number {
    return this.tree.size
  }

  get(key: string): unknown {
    return this.handOut(this.tree.get(checkKey(key)))
  }

  has(key: string): boolean {
    return this.tree.has(checkKey(key))
  }

  *range(
    bounds: Parameters<ReadonlyEntries<unknown>["range"]>[0] = {}
  ): Iterable<readonly [string, unknown]> {
    const { after, prefix = "" } = bounds
    const start = after !== undefined && after > prefix ? after : prefix
    // The clone lets a rule write while it iterates.
    for (const [key, value] of this.tree.clone().entries(start)) {
      if (!key.startsWith(prefix)) return
      if (key !== after) yield [key, this.handOut(value)]
    }
  }

  private handOut(value: unknown): unknown {
    const { copy, encode } = this.schema
    return copy === undefined || value === undefined ? value : copy({ value, json: encode(value) })
  }
}

/** Where the drafts of one rule note their writes. */
export interface WriteLog {
  readonly writes: Array<EntryWrite>
  /** Whether a method that writes was called, even if it found nothing to do. */
  isUsed: boolean
  /** Readies a value that may hold parts of the state, or of `context.draft`, to be frozen. */
  readonly settle: (value: unknown) => unknown
}

export class EntriesDraft extends EntriesReader implements Entries<unknown> {
  private readonly name: string
  private readonly log: WriteLog
  private bytes: number

  constructor({ tree, bytes }: Collection, name: string, schema: Stored, log: WriteLog) {
    super(tree.clone(), schema)
    this.name = name
    this.log = log
    this.bytes = bytes
  }

  /** A copy, so that a rule which has kept its context cannot write to the room later. */
  static result(draft: EntriesDraft): Collection {
    return { tree: draft.tree.clone(), bytes: draft.bytes }
  }

  set(key: string, given: unknown): void {
    this.log.isUsed = true
    const { value, json } = this.schema.check(this.log.settle(given))
    const { size } = this.tree
    const old = this.tree.get(checkKey(key))
    this.tree.set(key, value)
    this.bytes += entryBytes(key, value) - (this.tree.size === size ? entryBytes(key, old) : 0)
    this.log.writes.push({ collection: this.name, key, value: json })
  }

  delete(key: string): boolean {
    this.log.isUsed = true
    const old = this.tree.get(checkKey(key))
    if (!this.tree.delete(key)) return false
    this.bytes -= entryBytes(key, old)
    this.log.writes.push({ collection: this.name, key, value: undefined })
    return true
  }

  clear(): void {
    this.log.isUsed = true
    if (this.size === 0) return
    this.tree = emptyTree()
    this.bytes = 0
    this.log.writes.push({ collection: this.name, key: undefined, value: undefined })
  }
}

const checkKey = (key: string): string => {
  if (typeof key !== "string") throw new TypeError(`An entry's key must be a string, got ${key}`)
  return key
}
