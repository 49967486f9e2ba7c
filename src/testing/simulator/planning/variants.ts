/** Varies an input: toward the edges of its schema, or toward the values that a client has seen. */
import { Record } from "effect"
import type { Random } from "../../../domain/random.ts"
import { isPlainObject, type Json } from "../../../domain/values/json.ts"
import { type Resolve, type Shape, wholeBounds } from "./shape.ts"

/** Gives a part's replacement, or nothing to go on to the parts that it holds. */
export type Variation = (value: Json, shape: Shape, name: string) => Json | undefined

const typeOf = (value: Json): string =>
  value === null ? "null" : Array.isArray(value) ? "array" : typeof value

/** Whether a value could be of this branch of a union, going by its type and its tags. */
const mayBe = (value: Json, shape: Shape, resolve: Resolve): boolean => {
  if (shape.const !== undefined || shape.enum) return (shape.enum ?? [shape.const]).includes(value)
  const branches = shape.anyOf ?? shape.oneOf
  if (branches) return branches.some((branch) => mayBe(value, resolve(branch), resolve))
  if (shape.type && typeOf(value) !== shape.type.replace("integer", "number")) return false
  return (
    !isPlainObject(value) ||
    Object.entries(shape.properties ?? {}).every(([name, field]) =>
      name in value
        ? mayBe(value[name] as Json, resolve(field), resolve)
        : !shape.required?.includes(name)
    )
  )
}

/** The result need not fit the schema. */
export const varied = (
  value: Json,
  given: Shape | undefined,
  resolve: Resolve,
  vary: Variation,
  name = ""
): Json => {
  const shape = resolve(given)
  const branch = (shape.anyOf ?? shape.oneOf)?.find((each) => mayBe(value, resolve(each), resolve))
  if (branch !== undefined) return varied(value, branch, resolve, vary, name)
  const replacement = vary(value, shape, name)
  if (replacement !== undefined) return replacement
  if (Array.isArray(value)) {
    const { prefixItems = [], items } = shape
    return value.map((item, at) => varied(item, prefixItems[at] ?? items, resolve, vary, name))
  }
  if (!isPlainObject(value)) return value
  const { properties = {}, additionalProperties: rest } = shape
  const other = typeof rest === "object" ? rest : undefined
  return Record.map(value, (field, key) =>
    varied(field as Json, properties[key] ?? other, resolve, vary, key)
  )
}

const ROUND_NUMBERS = [0, 100, 1000, 1e6, 1e9, 1e12, ...[7, 8, 15, 16, 31, 32].map((n) => 2 ** n)]
const FRACTIONS = [0.1, 0.5, 1 / 3, 1e-7, 1e21, Number.MIN_VALUE, Number.MAX_VALUE]

const ODD_TEXTS = [
  ["", " ", " a ", "a b", "a\nb", "\t", "\0", "A", "0", "-1", "null", "a,b", "a:b", "../a"],
  ["__proto__", "constructor", "toString", "<b>", "'\"\\", "%", "$&", ".*", "(["],
  // Two code units, several code points, a combining mark, cases of another length, no width.
  ["😀", "a😀", "👩‍👩‍👧", "é", "e\u0301", "ß", "İ", "名前", "\u200b", "\u202eabc", "\ud83d"]
].flat()

/** For what has no bound, or one so high that a few such values would fill a room. */
const LONG = { text: [100, 300, 1100], list: [20, 100, 300], most: 20_000 }

const edgeLength = (random: Random, long: Array<number>, least = 0, most = Infinity): number => {
  if (most > LONG.most) return Math.max(least, random.pick([0, ...long]))
  return Math.max(least, random.pick([least, most, most, most - 1, random.int(least, most)]))
}

const edgeNumber = (random: Random, shape: Shape): number => {
  const [least, most] = wholeBounds(shape)
  const sign = random.pick([1, 1, -1])
  if (shape.type !== "integer" && (least > most || random.int(0, 1) === 0)) {
    return random.pick([shape.minimum, shape.maximum, undefined]) ?? sign * random.pick(FRACTIONS)
  }
  const round = sign * (random.pick(ROUND_NUMBERS) + random.int(-1, 1))
  const any = least + Math.floor(random.float() * (most - least + 1))
  const isWithin = round >= least && round <= most
  return isWithin && random.int(0, 2) > 0
    ? round
    : random.pick([least, most, least, most, least + 1, most - 1, any])
}

const edgeText = (random: Random, text: string, { minLength, maxLength }: Shape): string => {
  const odd = random.pick(ODD_TEXTS)
  if (random.int(0, 1) === 0) return odd.padEnd(minLength ?? 0, "a")
  // The text that was drawn fits the schema's pattern, so more of the same may too.
  const filler = random.pick([text, text, "a", odd]) || "a"
  return "".padEnd(edgeLength(random, LONG.text, minLength, maxLength), filler)
}

/** Makes the items of a long list differ, as its schema may ask. */
const numbered = (item: Json, at: number): Json =>
  typeof item === "number" ? item + at : typeof item === "string" ? `${item}${at}` : item

export const towardEdges =
  (random: Random): Variation =>
  (value, shape, name) => {
    if (shape.enum || shape.const !== undefined) return value
    // Where one field is at an edge and the others are plain, a rule is likelier to accept it.
    if (name !== "" && random.int(0, 2) === 0) return value
    if (typeof value === "number") return edgeNumber(random, shape)
    if (typeof value === "string") return edgeText(random, value, shape)
    if (random.int(0, 1) === 0) return undefined
    if (Array.isArray(value) && shape.prefixItems === undefined) {
      const length = edgeLength(random, LONG.list, shape.minItems, shape.maxItems)
      const differ = random.int(0, 1) === 0
      return Array.from({ length: value.length > 0 ? length : 0 }, (_, at) =>
        differ ? numbered(value[0], at) : value[at % value.length]
      )
    }
    const [first] = isPlainObject(value) && !shape.properties ? Object.values(value) : []
    return first === undefined ? undefined : { [random.pick(ODD_TEXTS)]: first as Json }
  }

/** A value that a client has seen, and the name of the field that held it. */
export type Seen = readonly [name: string, value: Json]

const MOST_SEEN = 400

/** The parts of some values, outermost first. The key of a field counts as a text. */
export const partsOf = (values: ReadonlyArray<Json>): ReadonlyArray<Seen> => {
  const seen = values.map((value): Seen => ["", value])
  for (const [name, value] of seen) {
    if (seen.length > MOST_SEEN || typeof value !== "object" || value === null) continue
    for (const [key, part] of Object.entries(value).slice(0, MOST_SEEN)) {
      if (Array.isArray(value)) seen.push([name, part])
      else seen.push([key, part], ["", key])
    }
  }
  return seen
}

/** Chance will not hit on an id, but a view or a reply tells it. */
export const towardSeen =
  (random: Random, seen: ReadonlyArray<Seen>, resolve: Resolve): Variation =>
  (value, shape, name) => {
    if (typeof value === "object" && random.int(0, 2) > 0) return undefined
    const fitting = seen.filter(
      ([, part]) => typeOf(part) === typeOf(value) && mayBe(part, shape, resolve)
    )
    const alike = fitting.filter(([field]) => field !== "" && field === name)
    const pool = alike.length > 0 && random.int(0, 3) > 0 ? alike : fitting
    if (pool.length === 0) return undefined
    const [, part] = random.pick(pool)
    return typeof part === "number" ? part + random.pick([0, 0, 0, 0, 1, -1]) : part
  }
