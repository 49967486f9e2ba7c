/** JSON values: reading them from clients, and checking those that rules hand back. */
import { Predicate, Result, type Schema } from "effect"
import { InvalidInput, messageOf } from "../errors.ts"
import { limits } from "../limits.ts"

export type Json = Schema.Json

const nestsDeeperThan = (value: unknown, depth: number): boolean =>
  typeof value === "object" &&
  value !== null &&
  (depth === 0 || Object.values(value).some((child) => nestsDeeperThan(child, depth - 1)))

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

const isPlainObject = (value: object): value is Record<string, unknown> => {
  const prototype = Object.getPrototypeOf(value)
  return prototype === Object.prototype || prototype === null
}

/** Throws on what JSON would silently change. Returns whether an `undefined` must be dropped. */
const holdsUndefined = (value: unknown): boolean => {
  if (value === undefined) return true
  if (value === null || typeof value === "string" || typeof value === "boolean") return false
  if (typeof value === "number" && Number.isFinite(value)) return false
  let found = false
  if (Array.isArray(value)) {
    for (const item of value) found = holdsUndefined(item) || found
  } else if (typeof value === "object" && isPlainObject(value)) {
    for (const key in value) found = holdsUndefined(value[key]) || found
  } else {
    const kind = typeof value === "number" ? value : `a ${Object(value).constructor?.name}`
    throw new TypeError(`Only plain JSON can be sent to clients, but this holds ${kind}`)
  }
  return found
}

/** A view or a reply exactly as a client will read it. Throws if it is not plain JSON. */
export const toJson = (value: unknown): Json => {
  if (value === undefined) return null
  return holdsUndefined(value) ? JSON.parse(JSON.stringify(value)) : (value as Json)
}

/** Whether two values are one, or plain objects whose fields are, in the same order. */
export const isShallowCopy = (a: unknown, b: unknown): boolean => {
  if (a === b) return true
  if (!Predicate.isObject(a) || !Predicate.isObject(b)) return false
  if (!isPlainObject(a) || !isPlainObject(b)) return false
  const keys = Object.keys(b)
  let index = 0
  for (const key in a) if (key !== keys[index++] || a[key] !== b[key]) return false
  return index === keys.length
}

/** Whether `value` is plain JSON, and equal to `json`. */
export const isSameJson = (value: unknown, json: unknown): boolean => {
  if (value === json) return true
  if (Array.isArray(value)) {
    if (!Array.isArray(json) || json.length !== value.length) return false
    for (let at = 0; at < value.length; at++) if (!isSameJson(value[at], json[at])) return false
    return true
  }
  if (!Predicate.isObject(value) || !Predicate.isObject(json) || !isPlainObject(value)) return false
  let keys = 0
  for (const key in value) {
    if (json[key] === undefined || !isSameJson(value[key], json[key])) return false
    keys++
  }
  for (const _ in json) keys--
  return keys === 0
}

/** An upper bound on the bytes of a value's JSON text, far cheaper to get than the text. */
const bytesAtMost = (value: unknown): number => {
  if (typeof value === "string") return 6 * value.length + 3
  if (typeof value !== "object" || value === null) return 26
  let bytes = 3
  if (Array.isArray(value)) {
    for (const item of value) bytes += bytesAtMost(item)
  } else if (isPlainObject(value)) {
    for (const key in value) bytes += bytesAtMost(key) + bytesAtMost(value[key])
  }
  return bytes
}

const utf8 = new TextEncoder()

/** Whether a value's JSON text takes more than `bytes` in UTF-8. */
export const isLargerThan = (value: Json, bytes: number): boolean =>
  bytesAtMost(value) > bytes && utf8.encode(JSON.stringify(value)).length > bytes

/** JSON text that is the same for equal values, whatever the order of their keys. */
export const canonicalJson = (value: unknown): string =>
  JSON.stringify(value, (_, item: unknown) =>
    typeof item === "object" && item !== null && isPlainObject(item)
      ? Object.fromEntries(Object.entries(item).sort(([a], [b]) => (a < b ? -1 : 1)))
      : item
  )

/**
 * Freezes arrays and plain objects, deeply, so that a rule cannot change a saved room in place.
 * Parts that are frozen already are skipped: the cost follows what a rule changed.
 */
export const freeze = <A>(value: A): A => {
  if (typeof value !== "object" || value === null || Object.isFrozen(value)) return value
  if (Array.isArray(value)) {
    for (const item of value) freeze(item)
  } else if (isPlainObject(value)) {
    for (const key in value) freeze(value[key])
  } else {
    return value
  }
  return Object.freeze(value)
}
