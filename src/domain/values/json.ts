/** JSON values: reading them from clients, and checking those that rules hand back. */
import { Result, type Schema } from "effect"
import { InvalidInput, messageOf } from "../errors.ts"
import { limits } from "../limits.ts"
import { align, type List, readable } from "./align.ts"
import { Recent } from "./recent.ts"

export type Json = Schema.Json

const nestsDeeperThan = (value: unknown, depth: number): boolean => {
  if (typeof value !== "object" || value === null) return false
  if (depth === 0) return true
  for (const child of Object.values(value)) if (nestsDeeperThan(child, depth - 1)) return true
  return false
}

/** Parses a client's JSON text, which may start with a byte-order mark. */
export const parseJson = (text: string): Result.Result<Json, InvalidInput> => {
  const refuse = (message: string) => Result.fail(new InvalidInput({ message, field: "" }))
  let value: Json
  try {
    value = JSON.parse(text.charCodeAt(0) === 0xfeff ? text.slice(1) : text)
  } catch (error) {
    return refuse(`Malformed JSON: ${messageOf(error)}`)
  }
  // Each level takes two brackets, so short text cannot be too deep.
  return text.length > 2 * limits.jsonDepth && nestsDeeperThan(value, limits.jsonDepth)
    ? refuse(`The JSON is nested more than ${limits.jsonDepth} levels deep.`)
    : Result.succeed(value)
}

export type Fields = Readonly<Record<string, unknown>>

export const isPlainObject = (value: unknown): value is Fields => {
  if (typeof value !== "object" || value === null) return false
  const prototype = Object.getPrototypeOf(value)
  return prototype === Object.prototype || prototype === null
}

/** A field, unless it is only inherited, as `constructor` is. */
export const own = (fields: Fields, key: string): unknown =>
  Object.hasOwn(fields, key) ? fields[key] : undefined

/** Whether `fields` has this very value as its own. It spares most fields the test of ownership. */
export const holds = (fields: Fields, key: string, value: unknown): boolean =>
  Object.is(fields[key], value) &&
  ((value !== undefined && typeof value !== "function" && key !== "__proto__") ||
    Object.hasOwn(fields, key))

/** From so many children on, what was worked out for a node is worth remembering. */
export const LARGE_NODE = 32

type Seen = Recent<Json>

/** The large nodes of views, so that a part which many of them share is checked once. */
const inViews: Seen = new Recent()

/** Tells `viewToJson` of a large part of a state that has just been found to be plain JSON. */
export const notePlain = (node: Json & object): void => inViews.set(node, node)

const keysOfLarge = new WeakMap<object, ReadonlyArray<string>>()

/** Merely to list the keys of a large object takes long, so it is done once. */
export const keysOf = (fields: Fields): ReadonlyArray<string> =>
  keysOfLarge.get(fields) ?? Object.keys(fields)

/** Call this once a large object cannot change any more. */
export const noteKeys = (fields: object, keys: ReadonlyArray<string>): void =>
  void keysOfLarge.set(fields, keys)

const NO_FIELDS: Fields = {}

const listToJson = (list: List, before: List, depth: number, seen?: Seen): Json => {
  const items = readable(list)
  let copy: Array<unknown> | undefined
  for (const { from, removed, to, added } of align(before, items)) {
    for (let at = 0; at < added; at++) {
      const old = at < removed ? before[from + at] : undefined
      const json = nodeToJson(items[to + at], old, depth, seen)
      if (json !== items[to + at]) (copy ??= [...items])[to + at] = json
    }
  }
  const json = (copy ?? list) as Json
  if (list.length >= LARGE_NODE) seen?.set(list, json)
  return json
}

const fieldsToJson = (fields: Fields, before: Fields, depth: number, seen?: Seen): Json => {
  let copy: Record<string, unknown> | undefined
  const keys = keysOf(fields)
  for (const key of keys) {
    const child = fields[key]
    if (child === undefined) {
      delete (copy ??= { ...fields })[key]
      continue
    }
    if (holds(before, key, child)) continue
    const json = nodeToJson(child, own(before, key), depth, seen)
    if (json !== child) (copy ??= { ...fields })[key] = json
  }
  const json = (copy ?? fields) as Json
  if (keys.length >= LARGE_NODE && seen !== undefined) {
    seen.set(fields, json)
    if (copy === undefined) noteKeys(fields, keys)
  }
  return json
}

const nodeToJson = (value: unknown, before: unknown, depth: number, seen?: Seen): Json => {
  if (value === undefined || value === null) return null
  if (typeof value === "string" || typeof value === "boolean") return value
  if (typeof value === "number" && Number.isFinite(value)) return value
  if (typeof value === "object") {
    if (value === before) return value as Json
    const known = Array.isArray(value) && value.length < LARGE_NODE ? undefined : seen?.get(value)
    if (known !== undefined) return known
    if (depth > limits.valueDepth) throw tooDeep()
    if (Array.isArray(value)) {
      return listToJson(value, Array.isArray(before) ? readable(before) : [], depth + 1, seen)
    }
    if (isPlainObject(value)) {
      return fieldsToJson(value, isPlainObject(before) ? before : NO_FIELDS, depth + 1, seen)
    }
  }
  // Its failure would otherwise end the process.
  if (value instanceof Promise) value.catch(() => {})
  const kind = typeof value === "number" ? value : `a ${Object(value).constructor?.name}`
  throw new TypeError(`Only plain JSON can be sent to clients, but this holds ${kind}`)
}

export const tooDeep = (): RangeError =>
  new RangeError(`A value is nested more than ${limits.valueDepth} levels deep, or holds itself`)

/** A value exactly as it would be read from its JSON text. Throws if it is not plain JSON. */
export const toJson = (value: unknown): Json => nodeToJson(value, undefined, 1)

/** The same for a view. What it shares with `before` or with another view is not looked at again. */
export const viewToJson = (view: unknown, before: Json | undefined): Json =>
  nodeToJson(view, before, 1, inViews)

/** Whether two values are one, or plain objects whose fields are, in the same order. */
export const isShallowCopy = (a: unknown, b: unknown): boolean => {
  if (a === b) return true
  if (!isPlainObject(a) || !isPlainObject(b)) return false
  const keys = Object.keys(b)
  let index = 0
  for (const key in a) if (key !== keys[index++] || a[key] !== b[key]) return false
  return index === keys.length
}

/** The least that a value's text can take in JSON, or once that reaches `enough`, some such length. */
export const lengthAtLeast = (value: unknown, enough = Infinity): number => {
  if (typeof value === "string") return value.length + 2
  if (typeof value !== "object" || value === null) return 1
  if (ArrayBuffer.isView(value)) return value.byteLength
  let length = 1
  if (Array.isArray(value) || value instanceof Map || value instanceof Set) {
    if (Array.isArray(value) && 2 * value.length >= enough) return enough
    for (const item of value) {
      if ((length += 1 + lengthAtLeast(item, enough - length)) >= enough) break
    }
    return length
  }
  if (enough < Infinity && 4 * (keysOfLarge.get(value)?.length ?? 0) >= enough) return enough
  for (const key in value) {
    length += key.length + 4 + lengthAtLeast((value as Fields)[key], enough - length)
    if (length >= enough) break
  }
  return length
}

const utf8 = new TextEncoder()

/** How many bytes a value's JSON text takes in UTF-8. */
export const bytesOf = (value: Json): number => utf8.encode(JSON.stringify(value)).length

/** JSON text that is the same for equal values, whatever the order of their keys. */
export const canonicalJson = (value: unknown): string =>
  JSON.stringify(value, (_, item: unknown) =>
    isPlainObject(item)
      ? Object.fromEntries(Object.entries(item).sort(([a], [b]) => (a < b ? -1 : 1)))
      : item
  )
