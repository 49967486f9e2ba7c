/** Takes a Map, a Set or a class's instance apart, so that it can be checked as a list or a struct. */
import { Schema } from "effect"
import { type List, readable } from "./align.ts"
import { lock } from "./freeze.ts"
import type { Fields } from "./json.ts"

type Pair = readonly [key: unknown, value: unknown]

/** A Map's pairs keep their identity from one version to the next, as a list's items do. */
const pairsIn = new WeakMap<object, List>()

const pairsOf = (map: ReadonlyMap<unknown, unknown>, before: ReadonlyArray<Pair>): Array<Pair> => {
  const pairs: Array<Pair> = []
  let next = 0
  map.forEach((value, key) => {
    while (next < before.length && before[next]![0] !== key && !map.has(before[next]![0])) next++
    const old = before[next]?.[0] === key ? before[next++] : undefined
    pairs.push(old !== undefined && Object.is(old[1], value) ? old : [key, value])
  })
  return pairs
}

/** What it holds. `before` is what its last version held. */
export const contentsOf = (wrapper: object, before: unknown = []): List | Fields => {
  if (wrapper instanceof Set) return [...wrapper]
  if (!(wrapper instanceof Map)) return { ...wrapper }
  return pairsIn.get(wrapper) ?? pairsOf(wrapper, readable(before as List) as Array<Pair>)
}

/** Freezes one whose contents have passed their check as they are. */
export const sealed = (wrapper: object, contents: List | Fields): object => {
  if (wrapper instanceof Map) pairsIn.set(wrapper, contents as List)
  return wrapper instanceof Map || wrapper instanceof Set ? lock(wrapper) : Object.freeze(wrapper)
}

/** Gives a Map, a Set or an instance that nobody else holds yet other contents. Throws if it is frozen. */
export const refilled = (wrapper: object, contents: List | Fields): object => {
  if (wrapper instanceof Set) return new Set(contents as List)
  return wrapper instanceof Map
    ? new Map(contents as Array<Pair>)
    : Object.assign(wrapper, contents)
}

/** Whether it is a Map, a Set or an instance of a Schema's class. */
export const hasContents = (value: unknown): value is object =>
  value instanceof Map || value instanceof Set || Schema.isSchema(Object(value).constructor)
