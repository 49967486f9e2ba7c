/**
 * JSON Patch (RFC 6902), which is how a change is both saved and shown. Parts that two versions share
 * are skipped, and the patched value has its keys in the order of the new one.
 */
import { JsonPointer } from "effect"
import { align, type List, readable } from "./align.ts"
import { type Fields, isPlainObject, type Json, keysOf, LARGE_NODE, lengthAtLeast } from "./json.ts"
import { Recent } from "./recent.ts"

export interface Operation {
  readonly op: "add" | "remove" | "replace"
  readonly path: string
  readonly value?: unknown
}

export type Patch = ReadonlyArray<Operation>

/** The least that an operation takes as text, besides its path and its value. */
const OPERATION_LENGTH = 26

/** From so many operations on, it may be shorter to replace the node that holds them. */
const MANY_OPERATIONS = 8

/** The latest patches to large nodes, so that a part which many views share is compared once. */
const latest = new Recent<{
  readonly before: object
  readonly path: string
  readonly patch: Patch
}>()

const below = (path: string, key: string): string =>
  `${path}/${key.includes("/") || key.includes("~") ? JsonPointer.escapeToken(key) : key}`

const diffLists = (patch: Array<Operation>, path: string, before: List, after: List): void => {
  for (const { from, removed, to, added } of align(readable(before), readable(after))) {
    for (let at = removed - 1; at >= added; at--) {
      patch.push({ op: "remove", path: `${path}/${to + at}` })
    }
    for (let at = 0; at < added; at++) {
      const value = after[to + at]
      if (at >= removed) patch.push({ op: "add", path: `${path}/${to + at}`, value })
      else if (before[from + at] !== value)
        diffInto(patch, `${path}/${to + at}`, before[from + at], value)
    }
  }
}

/** An object lists such keys first and in rising order, whenever they were added. */
const isIndex = (key: string): boolean =>
  key.charCodeAt(0) <= 57 && String(Number(key) >>> 0) === key && key !== "4294967295"

/** Returns how many keys `after` has. */
const diffFields = (
  patch: Array<Operation>,
  path: string,
  before: Fields,
  after: Fields
): number => {
  const [oldKeys, keys] = [keysOf(before), keysOf(after)]
  // Any other key is added at the end. So from the first that is out of place, all are added anew.
  let next = 0
  let isInPlace = true
  let kept = 0
  for (const key of keys) {
    const value = after[key]
    let isOld = true
    if (isInPlace && oldKeys[next] === key) {
      next++
    } else {
      isOld = Object.hasOwn(before, key)
      if (!isIndex(key)) {
        next = isInPlace && isOld ? oldKeys.indexOf(key, next) + 1 : 0
        isInPlace = next > 0
      }
    }
    if (isOld) kept++
    if (isOld && isInPlace) {
      const old = before[key]
      if (old !== value) diffInto(patch, below(path, key), old, value)
    } else {
      if (isOld) patch.push({ op: "remove", path: below(path, key) })
      patch.push({ op: "add", path: below(path, key), value })
    }
  }
  if (kept < oldKeys.length) {
    for (const key of oldKeys) {
      if (!Object.hasOwn(after, key)) patch.push({ op: "remove", path: below(path, key) })
    }
  }
  return keys.length
}

const diffInto = (patch: Array<Operation>, path: string, before: unknown, after: unknown): void => {
  const areLists = Array.isArray(before) && Array.isArray(after)
  if (!areLists && !(isPlainObject(after) && isPlainObject(before))) {
    return void patch.push({ op: "replace", path, value: after })
  }
  const known = areLists && after.length < LARGE_NODE ? undefined : latest.get(after as object)
  if (known !== undefined && known.before === before && known.path === path) {
    for (const operation of known.patch) patch.push(operation)
    return
  }
  const start = patch.length
  if (areLists) diffLists(patch, path, before, after)
  const children = areLists
    ? after.length
    : diffFields(patch, path, before as Fields, after as Fields)
  if (patch.length - start >= MANY_OPERATIONS) {
    let length = 0
    for (let at = start; at < patch.length; at++) {
      length += OPERATION_LENGTH + patch[at]!.path.length + lengthAtLeast(patch[at]!.value)
    }
    if (lengthAtLeast(after, length) < length) {
      patch.splice(start, Infinity, { op: "replace", path, value: after })
    }
  }
  if (children >= LARGE_NODE) {
    latest.set(after as object, { before: before as object, path, patch: patch.slice(start) })
  }
}

/** The patch from one JSON value to another. Neither may change afterwards. */
export const diff = (before: unknown, after: unknown): Patch => {
  const patch: Array<Operation> = []
  if (before !== after) diffInto(patch, "", before, after)
  return patch
}

type Container = Array<unknown> | Record<string, unknown>

const change = (parent: Container, key: string, { op, value }: Operation): void => {
  if (Array.isArray(parent)) {
    if (op === "replace") parent[Number(key)] = value
    else if (op === "add") parent.splice(Number(key), 0, value)
    else parent.splice(Number(key), 1)
  } else if (op === "remove") {
    delete parent[key]
  } else {
    // An assignment to "__proto__" would set the prototype.
    const field = { value, writable: true, enumerable: true, configurable: true }
    Object.defineProperty(parent, key, field)
  }
}

const childOf = (parent: unknown, key: string): unknown => {
  if (typeof parent === "object" && parent !== null && Object.hasOwn(parent, key)) {
    return (parent as Fields)[key]
  }
  throw new Error(`A patch names "${key}", which is not there`)
}

/** Applies a patch in place, to a value that nobody else holds yet. Returns the result. */
export const applyInPlace = (target: Json, patch: Patch): Json => {
  const root = [target]
  for (const operation of patch) {
    const keys = `0${operation.path}`.split("/").map(JsonPointer.unescapeToken)
    const last = keys.pop()!
    change(keys.reduce(childOf, root) as Container, last, operation)
  }
  return root[0]!
}
