/** What the JSON Schema of an input tells: its bounds, and all of its values if those are few. */
import { Result, Schema } from "effect"
import type { Codec } from "../../../domain/values/codec.ts"
import { freeze } from "../../../domain/values/freeze.ts"
import type { Json } from "../../../domain/values/json.ts"

/** The keywords that are read here. Whether a value fits is for its codec to say. */
export interface Shape {
  readonly $ref?: string
  readonly type?: string
  readonly const?: Json
  readonly enum?: ReadonlyArray<Json>
  readonly not?: Shape
  readonly anyOf?: ReadonlyArray<Shape>
  readonly oneOf?: ReadonlyArray<Shape>
  readonly allOf?: ReadonlyArray<Shape>
  readonly minimum?: number
  readonly maximum?: number
  readonly exclusiveMinimum?: number
  readonly exclusiveMaximum?: number
  readonly minLength?: number
  readonly maxLength?: number
  readonly minItems?: number
  readonly maxItems?: number
  readonly items?: Shape
  readonly prefixItems?: ReadonlyArray<Shape>
  readonly properties?: Readonly<Record<string, Shape>>
  readonly required?: ReadonlyArray<string>
  readonly additionalProperties?: Shape | boolean
  readonly patternProperties?: unknown
}

/** Follows references and joins the parts of an `allOf`. */
export type Resolve = (shape: Shape | undefined) => Shape

export interface Described {
  readonly root: Shape
  readonly resolve: Resolve
  /** Every value that fits, unless there are too many. */
  readonly all: ReadonlyArray<Json> | undefined
}

/** Enough for a move from any square of a chessboard to any other. */
const MOST_VALUES = 5000
const DEEPEST = 8

/** The least and the greatest whole number that a shape allows. */
export const wholeBounds = (shape: Shape): readonly [number, number] => {
  const { minimum = -Infinity, exclusiveMinimum = -Infinity } = shape
  const { maximum = Infinity, exclusiveMaximum = Infinity } = shape
  return [
    Math.max(Math.ceil(minimum), Math.floor(exclusiveMinimum) + 1, Number.MIN_SAFE_INTEGER),
    Math.min(Math.floor(maximum), Math.ceil(exclusiveMaximum) - 1, Number.MAX_SAFE_INTEGER)
  ]
}

type Values<A = Json> = ReadonlyArray<A> | undefined

const either = (choices: ReadonlyArray<Values>): Values => {
  const all = choices.every((values) => values !== undefined) ? choices.flat() : undefined
  return all && all.length <= MOST_VALUES ? all : undefined
}

const combinations = <A>(places: ReadonlyArray<Values<A>>): Values<Array<A>> =>
  places.reduce<Values<Array<A>>>(
    (rows, values) =>
      rows && values && rows.length * values.length <= MOST_VALUES
        ? rows.flatMap((row) => values.map((value) => [...row, value]))
        : undefined,
    [[]]
  )

const valuesOf = (given: Shape | undefined, resolve: Resolve, depth: number): Values => {
  if (depth > DEEPEST) return undefined
  const shape = resolve(given)
  const below = (part: Shape | undefined) => valuesOf(part, resolve, depth + 1)
  const { type, properties = {}, required = [], prefixItems = [], minItems = 0 } = shape
  const branches = shape.anyOf ?? shape.oneOf
  if (shape.const !== undefined) return [shape.const]
  if (shape.enum !== undefined) return shape.enum
  if (branches !== undefined) return either(branches.map(below))
  if (type === "null") return [null]
  if (type === "boolean") return [false, true]
  if (type === "integer") {
    const [least, most] = wholeBounds(shape)
    if (most - least >= MOST_VALUES) return undefined
    return Array.from({ length: most - least + 1 }, (_, at) => least + at)
  }
  if (type === "array") {
    const { maxItems = Infinity } = shape
    if (maxItems > 2 * DEEPEST) return undefined
    const places = Array.from({ length: maxItems }, (_, at) =>
      below(prefixItems[at] ?? shape.items)
    )
    const lengths = Array.from({ length: maxItems - minItems + 1 }, (_, at) => minItems + at)
    return either(lengths.map((length) => combinations(places.slice(0, length))))
  }
  // This is how Effect describes a struct with no fields.
  if (type === undefined) return shape.not?.type === "null" ? [{}] : undefined
  const isRecord = typeof shape.additionalProperties === "object" || shape.patternProperties
  if (type !== "object" || shape.properties === undefined || isRecord) return undefined
  const fields = Object.entries(properties).map(([name, field]) => {
    const present = below(field)?.map((value) => [[name, value] as const])
    return present && (required.includes(name) ? present : [[], ...present])
  })
  return combinations(fields)?.map((row) => Object.fromEntries(row.flat()))
}

export const fits = (codec: Codec, value: Json): boolean =>
  Result.isSuccess(Result.try(() => codec.decode(value)))

const described = new WeakMap<Codec, Described>()

export const describe = (codec: Codec): Described => {
  if (described.has(codec)) return described.get(codec)!
  const document = Result.try(() => Schema.toJsonSchemaDocument(Schema.toCodecJson(codec.schema)))
  // The keywords of JSON Schema have the types that `Shape` gives them.
  const { schema: root = {}, definitions = {} } = Result.getOrElse(document, () => ({})) as {
    readonly schema?: Shape
    readonly definitions?: Readonly<Record<string, Shape>>
  }
  const resolve: Resolve = (shape = {}) => {
    if (shape.$ref === undefined && shape.allOf === undefined) return shape
    const { $ref, allOf = [], ...own } = shape
    const named = $ref === undefined ? [] : [definitions[$ref.slice($ref.lastIndexOf("/") + 1)]]
    return Object.assign({}, ...[...named, ...allOf].map(resolve), own)
  }
  const all = freeze(valuesOf(root, resolve, 0)?.filter((value) => fits(codec, value)))
  described.set(codec, { root, resolve, all })
  return described.get(codec)!
}
