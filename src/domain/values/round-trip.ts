/** Checks a value as a whole: it must fit its schema, and must load again as what it was. */
import { Equal, Schema, type SchemaAST } from "effect"
import { limits } from "../limits.ts"
import type { List } from "./align.ts"
import { makeCodec, Misfit } from "./codec.ts"
import { freeze } from "./freeze.ts"
import { type Fields, isPlainObject, type Json, own, tooDeep } from "./json.ts"
import { contentsOf, hasContents, refilled } from "./wrappers.ts"

/** A value that may be saved, frozen, with its saved form. Where it is plain JSON, the two are one. */
export interface Checked {
  readonly value: unknown
  readonly json: Json
}

/** What JSON text would give back. Anything that it would garble becomes `null`. */
const throughJson = (value: unknown, depth: number): Json => {
  if (typeof value === "string" || typeof value === "boolean" || value === null) return value
  if (typeof value === "number") return Number.isFinite(value) ? value + 0 : null
  if (depth > limits.valueDepth) throw tooDeep()
  if (Array.isArray(value)) return Array.from(value, (item) => throughJson(item, depth + 1))
  if (!isPlainObject(value)) return null
  const present = Object.entries(value).filter(([, child]) => child !== undefined)
  return Object.fromEntries(present.map(([key, child]) => [key, throughJson(child, depth + 1)]))
}

type Path = Array<PropertyKey>

const itemsOf = (value: object): ArrayLike<unknown> | undefined => {
  if (Array.isArray(value) || value instanceof Uint8Array) return value
  return value instanceof Map || value instanceof Set ? [...value] : undefined
}

const kindOf = (value: object): unknown =>
  value instanceof Uint8Array ? Uint8Array : isPlainObject(value) || Object.getPrototypeOf(value)

/** Where two values first differ. A zero's sign, and a field that is `undefined`, do not count. */
export const difference = (a: unknown, b: unknown): Path | undefined => {
  if (a === b || Object.is(a, b)) return undefined
  if (typeof a !== "object" || typeof b !== "object" || a === null || b === null) return []
  if (kindOf(a) !== kindOf(b)) return []
  if (a instanceof Date) return a.getTime() === (b as Date).getTime() ? undefined : []
  const [left, right] = [itemsOf(a), itemsOf(b)]
  if (left !== undefined && right !== undefined) {
    if (left.length !== right.length) return []
    for (let at = 0; at < left.length; at++) {
      const below = difference(left[at], right[at])
      if (below !== undefined) return [at, ...below]
    }
    return undefined
  }
  if (Equal.isEqual(a) && Equal.equals(a, b)) return undefined
  for (const key of new Set(Reflect.ownKeys({ ...a, ...b }))) {
    const below = difference(own(a as Fields, key as string), own(b as Fields, key as string))
    if (below !== undefined) return [key, ...below]
  }
  return undefined
}

/**
 * Effect's parsers put a struct's keys in the order of its schema. This gives `parsed` the order of
 * `source` again, and where the two are equal, gives `source` itself.
 */
const likeSource = (parsed: unknown, source: unknown): unknown => {
  if (parsed === source || typeof parsed !== "object") return parsed
  if (hasContents(source)) return likeSource(parsed, contentsOf(source))
  if (hasContents(parsed) && !Object.isFrozen(parsed)) {
    return refilled(parsed, likeSource(contentsOf(parsed), source) as List | Fields)
  }
  if (Array.isArray(parsed) && Array.isArray(source) && parsed.length === source.length) {
    const items = parsed.map((item, at) => likeSource(item, source[at]))
    return items.every((item, at) => item === source[at]) ? source : items
  }
  if (!isPlainObject(parsed) || !isPlainObject(source)) return parsed
  const keys = Object.keys(source)
  if (keys.length !== Object.keys(parsed).length) return parsed
  if (!keys.every((key) => Object.hasOwn(parsed, key))) return parsed
  const children = keys.map((key) => likeSource(parsed[key], source[key]))
  return keys.every((key, at) => children[at] === source[key])
    ? source
    : Object.fromEntries(keys.map((key, at) => [key, children[at]]))
}

export interface RoundTrip {
  /** Throws a `Misfit`. It gives the value as it will be loaded, so the rule keeps no hold on it. */
  readonly check: (value: unknown, depth: number) => Checked
  /** The value may share parts with `json`. */
  readonly decode: (json: Json) => unknown
  readonly encode: (value: unknown) => Json
}

/** An unknown field is an error, because dropping it would lose data. */
export const roundTrip = (subject: string, ast: SchemaAST.AST): RoundTrip => {
  const codec = makeCodec(subject, Schema.make<Schema.Codec<unknown>>(ast), {
    onExcessProperty: "error"
  })
  const decode = (json: Json) => likeSource(codec.decode(json), json)
  const encode = (value: unknown) => likeSource(codec.encode(value), value) as Json
  return {
    decode,
    encode,
    check: (value, depth) => {
      const json = throughJson(encode(value), depth)
      const loaded = freeze(decode(json))
      const path = difference(value, loaded)
      if (path === undefined) return { value: typeof value === "string" ? value : loaded, json }
      const problem =
        "it would be another value after a restart. Give it a schema that tells it from all others"
      throw new Misfit(subject, path.map(String).join("."), problem)
    }
  }
}
