/**
 * A state or an entry under a Standard Schema. A parse copies, so its result is only compared with the
 * value: the room keeps the value itself, and saves and shows only what has changed of it.
 */
import type { StandardSchemaV1 } from "@standard-schema/spec"
import { Schema } from "effect"
import { limits } from "../limits.ts"
import { align, readable } from "../values/align.ts"
import { Misfit } from "../values/codec.ts"
import { type Fields, isPlainObject, type Json, own, tooDeep } from "../values/json.ts"
import { type Stored, stored } from "../values/stored.ts"
import { newPartsFit } from "./parts.ts"
import { parserOf } from "./standard.ts"

const childOf = (parent: unknown, key: string): unknown =>
  typeof parent === "object" && parent !== null ? (parent as Fields)[key] : undefined

/** Leaves out the fields that are `undefined`, as JSON does. What holds none stays itself. */
const defined = (value: unknown, before: unknown, depth: number): unknown => {
  if (value === before || typeof value !== "object") return value
  if (depth > limits.valueDepth) throw tooDeep()
  if (Array.isArray(value)) {
    const [items, old] = [readable(value), Array.isArray(before) ? readable(before) : []]
    let kept: Array<unknown> | undefined
    for (const { from, to, added } of align(old, items)) {
      for (let at = 0; at < added; at++) {
        const item = defined(items[to + at], old[from + at], depth + 1)
        if (!Object.is(item, items[to + at])) (kept ??= [...items])[to + at] = item
      }
    }
    return kept ?? value
  }
  if (!isPlainObject(value)) return value
  let copy: Record<string, unknown> | undefined
  for (const key in value) {
    const child = defined(value[key], childOf(before, key), depth + 1)
    if (child === undefined) delete (copy ??= { ...value })[key]
    else if (child !== value[key]) (copy ??= { ...value })[key] = child
  }
  return copy ?? value
}

type Change = "drops" | "adds" | "changes"

interface Found {
  readonly change: Change
  readonly path: Array<string | number>
}

/** The first thing that a parse has done to some JSON, or with `only`, the first of that kind. */
const changeIn = (json: unknown, parsed: unknown, only?: Change): Found | undefined => {
  if (json === parsed) return undefined
  const below = (key: string | number, found: Found) => ({ ...found, path: [key, ...found.path] })
  if (Array.isArray(json) && Array.isArray(parsed)) {
    for (let at = 0; at < Math.max(json.length, parsed.length); at++) {
      const found = changeIn(json[at], parsed[at], only)
      if (found) return below(at, found)
    }
    return undefined
  }
  if (isPlainObject(json) && isPlainObject(parsed)) {
    let surplus = 0
    for (const key in json) {
      const found = json[key] !== parsed[key] && changeIn(json[key], own(parsed, key), only)
      if (found) return below(key, found)
      surplus--
    }
    for (const _ in parsed) surplus++
    if (surplus === 0 || only !== undefined) return undefined
    const key = Object.keys(parsed).find(
      (name) => own(json, name) === undefined && parsed[name] !== undefined
    )
    return key === undefined ? undefined : { change: "adds", path: [key] }
  }
  const change = parsed === undefined ? "drops" : json === undefined ? "adds" : "changes"
  return only === undefined || only === change ? { change, path: [] } : undefined
}

const PROBLEMS: Readonly<Record<Change, string>> = {
  drops: "the schema has no such field",
  adds: "it is missing, and would get its default after a restart",
  changes: "the schema transforms it, so it would be another value after a restart"
}

const isLeftAsItIs = (schema: StandardSchemaV1, value: unknown): boolean => {
  try {
    return changeIn(value, parserOf("", schema)(value)) === undefined
  } catch {
    return false
  }
}

export const standardStored = (subject: string, schema: StandardSchemaV1): Stored => {
  const parse = parserOf(subject, schema)
  const plain = stored(subject, Schema.Any)
  const refuse = (found: Found | undefined): void => {
    if (found) throw new Misfit(subject, found.path.join("."), PROBLEMS[found.change])
  }
  const check: Stored["check"] = (given, before) => {
    const value = defined(given, before?.value, 1)
    // If a part misfits, the parse of the whole says where.
    const fits = before !== undefined && newPartsFit(schema, value, before.value, isLeftAsItIs)
    if (!fits) refuse(changeIn(value, parse(value)))
    return plain.check(value, before)
  }
  return {
    check,
    copy: undefined,
    encode: (value) => value as Json,
    // A newer schema may fill in defaults, but must lose no data.
    decode: (json) => {
      const parsed = parse(json)
      if (changeIn(json, parsed) === undefined) return json
      refuse(changeIn(json, parsed, "drops"))
      return check(parsed).value
    }
  }
}
