/**
 * Keyed entries: the part of a room that can grow. A rule edits a draft, which notes each write, so
 * that a commit saves only what changed and a rejection leaves nothing behind.
 */
import type { Codec } from "./values/codec.ts"
import { freeze, type Json } from "./values/json.ts"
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

export type Collections = Readonly<Record<string, Tree<string, unknown>>>

export class EntriesReader implements ReadonlyEntries<unknown> {
  tree: Tree<string, unknown>

  constructor(tree: Tree<string, unknown>) {
    this.tree = tree
  }

  get size(): number {
    return this.tree.size
  }

  get(key: string): unknown {
    return this.tree.get(checkKey(key))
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
    for (const entry of this.tree.clone().entries(start)) {
      if (!entry[0].startsWith(prefix)) return
      if (entry[0] !== after) yield entry
    }
  }
}

export class EntriesDraft extends EntriesReader implements Entries<unknown> {
  private readonly collection: string
  private readonly codec: Codec
  private readonly writes: Array<EntryWrite>

  constructor(
    tree: Tree<string, unknown>,
    collection: string,
    codec: Codec,
    writes: Array<EntryWrite>
  ) {
    super(tree.clone())
    this.collection = collection
    this.codec = codec
    this.writes = writes
  }

  set(key: string, value: unknown): void {
    const encoded = this.codec.encode(value)
    this.tree.set(checkKey(key), freeze(value))
    this.writes.push({ collection: this.collection, key, value: encoded })
  }

  delete(key: string): boolean {
    if (!this.has(key)) return false
    this.tree.delete(key)
    this.writes.push({ collection: this.collection, key, value: undefined })
    return true
  }

  clear(): void {
    if (this.size === 0) return
    this.tree = emptyTree()
    this.writes.push({ collection: this.collection, key: undefined, value: undefined })
  }
}

const checkKey = (key: string): string => {
  if (typeof key !== "string") throw new TypeError(`An entry's key must be a string, got ${key}`)
  return key
}
