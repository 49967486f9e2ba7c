/**
 * JSON Patch (RFC 6902), which is how a change is both saved and shown. Parts that two versions share
 * are skipped, and the patched value has its keys in the order of the new one.
 */
import { JsonPointer } from "effect"
import { align, type List, readable } from "./align.ts"
import { type Fields, isPlainObject, type Json, LARGE_NODE, lengthAtLeast } from "./json.ts"

export interface Operation {
  readonly op: "add" | "remove" | "replace"
  readonly path: string
  readonly value?: unknown
}

export type Patch = ReadonlyArray<Operation>

const NO_CHANGE: Patch = []

/** From so many operations on, it may be shorter to replace the node that holds them. */
const MANY_OPERATIONS = 8

/** The latest patch to each large node, so that a part which many views share is compared once. */
const latest = new WeakMap<object, { readonly before: object; readonly patch: Patch }>()

const pathTo = (key: string): string => `/${/[~/]/.test(key) ? JsonPointer.escapeToken(key) : key}`

const addBelow = (patch: Array<Operation>, parent: string, below: Patch): void => {
  for (const { op, path, value } of below) patch.push({ op, path: parent + path, value })
}

const diffLists = (before: List, after: List): Patch => {
  const patch: Array<Operation> = []
  for (const { from, removed, to, added } of align(before, after)) {
    for (let at = removed - 1; at >= added; at--) patch.push({ op: "remove", path: `/${to + at}` })
    for (let at = 0; at < added; at++) {
      const value = after[to + at]
      if (at >= removed) patch.push({ op: "add", path: `/${to + at}`, value })
      else addBelow(patch, `/${to + at}`, diff(before[from + at], value))
    }
  }
  return patch
}

/** An object lists such keys first and in rising order, whenever they were added. */
const isIndex = (key: string): boolean =>
  key.charCodeAt(0) <= 57 && String(Number(key) >>> 0) === key && key !== "4294967295"

const diffFields = (before: Fields, after: Fields, keys: ReadonlyArray<string>): Patch => {
  const patch: Array<Operation> = []
  const oldKeys = Object.keys(before)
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
      if (before[key] !== value) addBelow(patch, pathTo(key), diff(before[key], value))
    } else {
      if (isOld) patch.push({ op: "remove", path: pathTo(key) })
      patch.push({ op: "add", path: pathTo(key), value })
    }
  }
  if (kept === oldKeys.length) return patch
  const gone = oldKeys.filter((key) => !Object.hasOwn(after, key))
  return gone.map((key): Operation => ({ op: "remove", path: pathTo(key) })).concat(patch)
}

const replacing = (value: unknown): Patch => [{ op: "replace", path: "", value }]

const shortest = (patch: Patch, before: object, after: object, children: number): Patch => {
  if (patch.length >= MANY_OPERATIONS) {
    const length = lengthAtLeast(patch)
    if (lengthAtLeast(after, length) < length) patch = replacing(after)
  }
  if (children >= LARGE_NODE) {
    // Or each version would keep the one before it alive.
    latest.delete(before)
    latest.set(after, { before, patch })
  }
  return patch
}

/** The patch from one JSON value to another. Neither may change afterwards. */
export const diff = (before: unknown, after: unknown): Patch => {
  if (before === after) return NO_CHANGE
  if (typeof after !== "object" || after === null) return replacing(after)
  const known = latest.get(after)
  if (known !== undefined && known.before === before) return known.patch
  if (Array.isArray(before) && Array.isArray(after)) {
    return shortest(diffLists(readable(before), readable(after)), before, after, after.length)
  }
  if (!isPlainObject(before) || !isPlainObject(after)) return replacing(after)
  const keys = Object.keys(after)
  return shortest(diffFields(before, after, keys), before, after, keys.length)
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
