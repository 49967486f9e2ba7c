/** A room's timers that have a key. Each is saved as an entry, so a change costs the same however many there are. */
import type { EntryWrite } from "./entries.ts"
import { emptyTree, type Tree } from "./values/tree.ts"

export const TIMERS = "$timers"

export interface Timer {
  readonly name: string
  /** Empty for a timer that has none. */
  readonly key: string
  readonly dueAt: number
}

export interface KeyedTimers {
  /** When each is due, by its name, a colon and its key. */
  readonly byId: Tree<string, number>
  readonly byTime: Tree<string, Timer>
}

export const NO_KEYED_TIMERS: KeyedTimers = { byId: emptyTree(), byTime: emptyTree() }

const idOf = (name: string, key: string): string => `${name}:${key}`

const timeKey = (dueAt: number, id: string): string => String(dueAt).padStart(16, "0") + id

export const keyedDueAt = (timers: KeyedTimers, name: string, key: string): number | undefined =>
  timers.byId.get(idOf(name, key))

/** How many of them rules have set. The names of the step's own begin with a dollar sign. */
export const countSetByRules = ({ byId }: KeyedTimers): number =>
  byId.size - byId.getRange("$", "%").length

/** Sets a timer or, with no `dueAt`, cancels it. */
export const withKeyedTimer = (
  timers: KeyedTimers,
  name: string,
  key: string,
  dueAt: number | undefined,
  writes: Array<EntryWrite>
): KeyedTimers => {
  const id = idOf(name, key)
  const before = timers.byId.get(id)
  if (before === dueAt) return timers
  const [byId, byTime] = [timers.byId.clone(), timers.byTime.clone()]
  if (before !== undefined) byTime.delete(timeKey(before, id))
  if (dueAt === undefined) {
    byId.delete(id)
  } else {
    byId.set(id, dueAt)
    byTime.set(timeKey(dueAt, id), { name, key, dueAt })
  }
  writes.push({ collection: TIMERS, key: id, value: dueAt })
  return { byId, byTime }
}

export const restoreKeyedTimers = (byId: Tree<string, number>): KeyedTimers => {
  const byTime = emptyTree<string, Timer>()
  for (const [id, dueAt] of byId.entries()) {
    const colon = id.indexOf(":")
    byTime.set(timeKey(dueAt, id), { name: id.slice(0, colon), key: id.slice(colon + 1), dueAt })
  }
  return { byId, byTime }
}
