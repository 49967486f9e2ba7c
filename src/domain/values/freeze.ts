/** Keeps rules from changing, in place, a value that a room holds. */
import { Option, Schema } from "effect"
import { type List, readable } from "./align.ts"
import { isPlainObject } from "./json.ts"

export const IN_PLACE: string =
  "Rules must leave what they are given as it is. Return a changed copy, or change context.draft"

const refusing = (kind: string, methods: ReadonlyArray<string>): PropertyDescriptorMap => {
  const value = () => {
    throw new TypeError(`A ${kind} that a room holds cannot be changed in place. ${IN_PLACE}`)
  }
  return Object.fromEntries(methods.map((name) => [name, { value }]))
}

const dateSetters = Object.getOwnPropertyNames(Date.prototype).filter((name) =>
  name.startsWith("set")
)
const lockedDate = refusing("Date", dateSetters)
const lockedMap = refusing("Map", ["set", "delete", "clear", "getOrInsert", "getOrInsertComputed"])
const lockedSet = refusing("Set", ["add", "delete", "clear"])

/** Freezes a Map or a Set, but not what it holds. */
export const lock = <A extends object>(collection: A): A => {
  const locks = collection instanceof Map ? lockedMap : lockedSet
  if (Object.isExtensible(collection)) Object.defineProperties(collection, locks)
  return Object.freeze(collection)
}

/**
 * Freezes a value, deeply. `Object.freeze` does nothing for a Date, a Map or a Set, so their methods
 * that write are hidden. What neither can protect, such as a typed array, is left as it is.
 */
export const freeze = <A>(value: A): A => {
  if (typeof value !== "object" || value === null) return value
  if (Array.isArray(value)) {
    for (const item of readable(value)) freeze(item)
  } else if (value instanceof Date) {
    if (Object.isExtensible(value)) Object.defineProperties(value, lockedDate)
  } else if (value instanceof Map || value instanceof Set) {
    lock(value)
    for (const item of value) freeze(item)
  } else if (isPlainObject(value) || Option.isOption(value) || Schema.isSchema(value.constructor)) {
    for (const child of Object.values(value)) freeze(child)
  } else {
    return value
  }
  return Object.freeze(value)
}

/**
 * A long list that commands keep changing. Every array method is some fifty times slower on a frozen
 * array, so such a list is left open, and compared with a copy whenever a machine's code has run.
 */
export interface OpenList {
  readonly items: Array<unknown>
  readonly copy: List
  /** How many changes of the state have left it alone. */
  readonly age: number
}

/** By then the comparing has cost about what one change of a frozen list does. */
const OPEN_FOR_CHANGES = 32
const MOST_OPEN = 64

/** The lists that are open after a change which has made `fresh` ones. The others are frozen. */
export const stillOpen = (
  before: ReadonlyArray<OpenList>,
  fresh: ReadonlyArray<Array<unknown>>
): ReadonlyArray<OpenList> => {
  if (before.length + fresh.length === 0) return before
  const open: Array<OpenList> = []
  const keepOpen = (items: Array<unknown>, copy: List | undefined, age: number): void => {
    if (age > OPEN_FOR_CHANGES || open.length === MOST_OPEN) Object.freeze(items)
    if (!Object.isFrozen(items)) open.push({ items, copy: copy ?? items.slice(), age })
  }
  for (const items of fresh) keepOpen(items, undefined, 0)
  for (const { items, copy, age } of before) keepOpen(items, copy, age + 1)
  return open
}

const isAsCopied = ({ items, copy }: OpenList): boolean => {
  if (items.length !== copy.length) return false
  for (let at = 0; at < items.length; at++) if (!Object.is(items[at], copy[at])) return false
  return true
}

/** Puts back what was changed in place, and returns whether there was any such thing. */
export const undoChanges = (lists: ReadonlyArray<OpenList>): boolean => {
  let wasChanged = false
  for (const list of lists) {
    const { items, copy } = list
    if (Object.isFrozen(items) || isAsCopied(list)) continue
    wasChanged = true
    items.length = 0
    for (const item of copy) items.push(item)
  }
  return wasChanged
}

/** Undoes what was changed in place, and then throws, as the change of a frozen list would have. */
export const checkUnchanged = (lists: ReadonlyArray<OpenList>): void => {
  if (!undoChanges(lists)) return
  throw new TypeError(`A list in the state was changed in place. ${IN_PLACE}`)
}

/** For when code that we cannot watch over may get hold of the lists. */
export const closeLists = (lists: ReadonlyArray<OpenList>): void => {
  undoChanges(lists)
  for (const { items } of lists) Object.freeze(items)
}
