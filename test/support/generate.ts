/** Seeded schemas, each with a way to draw its values and to change one as a rule would. */
import { DateTime, Option } from "effect"
import type { Random } from "../../src/domain/random.ts"
import { Schema } from "../../src/index.ts"

export interface Shape {
  readonly name: string
  readonly schema: Schema.Codec<unknown, unknown>
  readonly draw: (random: Random) => unknown
  /** A copy that shares all that it does not change. */
  readonly change: (value, random: Random) => unknown
}

const KEYS = ["a", "b", "c", "", "0", "7", "10", "-", "a/b", "~1", "__proto__", "constructor"]

/** Some schemas take each of these, and most do not. */
const ODD = [undefined, null, NaN, -0, 0.5, "NaN", "1", 1n, [], {}, { extra: 1 }, new Date(0)]

export const times = <A>(count: number, make: (at: number) => A): Array<A> =>
  Array.from({ length: count }, (_, at) => make(at))

const chance = (random: Random, oneIn: number): boolean => random.int(1, oneIn) === 1

/** A changed child, which now and then does not fit. */
export const changed = (shape: Shape, value: unknown, random: Random): unknown =>
  chance(random, 25) ? random.pick(ODD) : shape.change(value, random)

const leaf = (name: string, schema, draw: Shape["draw"]): Shape => ({
  name,
  schema,
  draw,
  change: (_, random) => draw(random)
})

const oneOf = (name: string, schema, values: ReadonlyArray<unknown>): Shape =>
  leaf(name, schema, (random) => random.pick(values))

const changeList = (items, item: Shape, random: Random): Array<unknown> => {
  const at = random.int(0, Math.max(0, items.length - 1))
  if (items.length === 0) return [item.draw(random)]
  return random.pick([
    () => items.with(at, changed(item, items[at], random)),
    () => items.with(at, changed(item, items[at], random)),
    () => [...items, item.draw(random)],
    () => [...items.slice(1), item.draw(random)],
    () => items.toSpliced(at, random.int(0, 3), ...times(at % 3, () => item.draw(random))),
    () => items.filter(() => !chance(random, 8)),
    () => [items[at], ...items],
    () => random.shuffle(items)
  ])()
}

const changeRecord = (fields, item: Shape, random: Random): object => {
  const key = random.pick([...KEYS, ...Object.keys(fields)])
  const { [key]: old, ...others } = fields
  const value = Object.hasOwn(fields, key) ? changed(item, old, random) : item.draw(random)
  return random.pick([
    { ...fields, [key]: value },
    { ...fields, [key]: value },
    { ...others, [key]: value },
    { [key]: value, ...others },
    others
  ])
}

/** Long enough, now and then, to be left unfrozen. */
const lengthOf = (random: Random, isLong: boolean): number =>
  isLong ? random.int(30, 40) : random.int(0, 3)

const drawRecord = (item: Shape, random: Random, length: number): object =>
  Object.fromEntries(times(length, (at) => [at < 4 ? random.pick(KEYS) : at, item.draw(random)]))

export const anyJson: Shape = {
  name: "Json",
  schema: Schema.Json,
  draw: (random) => {
    const kind = random.int(0, 5)
    if (kind === 0) return times(random.int(0, 4), () => anyJson.draw(random))
    if (kind === 1) return drawRecord(anyJson, random, random.int(0, 4))
    return random.pick([null, 0, 1, 2.5, "", "x", true])
  },
  change: (value, random) => {
    if (typeof value !== "object" || value === null) return anyJson.draw(random)
    return (Array.isArray(value) ? changeList : changeRecord)(value, anyJson, random)
  }
}

const LEAVES: ReadonlyArray<Shape> = [
  leaf("Int", Schema.Int, (random) => random.int(0, 9)),
  oneOf("Number", Schema.Number, [0, -0, 1.5, 1e21, NaN, -Infinity]),
  oneOf("String", Schema.String, ["", "x", "é\u0000\ud800", "NaN"]),
  oneOf("Literals", Schema.Literals(["x", 1, true]), ["x", 1, true]),
  oneOf("BigInt", Schema.BigInt, [0n, 2n ** 70n]),
  oneOf("FiniteFromString", Schema.FiniteFromString, [0, 1, 2.5]),
  oneOf("Number | String", Schema.Union([Schema.Number, Schema.String]), [1, "x"]),
  oneOf("BigInt | String", Schema.Union([Schema.BigInt, Schema.String]), [1n, "x"]),
  oneOf("NullishOr", Schema.NullishOr(Schema.Int), [1, 2, null]),
  leaf("Date", Schema.Date, (random) => new Date(random.int(0, 9))),
  leaf("DateTime", Schema.DateTimeUtc, (random) => DateTime.makeUnsafe(random.int(0, 9))),
  leaf("Uint8Array", Schema.Uint8Array, (random) => Uint8Array.of(random.int(0, 9))),
  anyJson,
  { ...anyJson, name: "Unknown", schema: Schema.Unknown }
]

const struct = (children: ReadonlyArray<Shape>, wrap = (schema) => schema): Shape => {
  const named = children.map((child, at) => [["z", "y", "1"][at], child] as const)
  const drawn = (random: Random) => named.map(([key, child]) => [key, child.draw(random)])
  return {
    name: `{ ${children.map(({ name }) => name).join(", ")} }`,
    schema: Schema.Struct(Object.fromEntries(named.map(([key, one]) => [key, wrap(one.schema)]))),
    draw: (random) => Object.fromEntries(random.shuffle(drawn(random))),
    change: (value, random) => {
      const [key, child] = random.pick(named)
      const { [key]: old, ...others } = value
      if (chance(random, 12)) return random.pick([others, { ...value, extra: 1 }])
      const next = old === undefined ? child.draw(random) : changed(child, old, random)
      return { ...(chance(random, 4) ? others : value), [key]: next }
    }
  }
}

const list = (item: Shape, isLong: boolean): Shape => ({
  name: `Array(${item.name})`,
  schema: Schema.Array(item.schema),
  draw: (random) => times(lengthOf(random, isLong), () => item.draw(random)),
  change: (value, random) => changeList(value, item, random)
})

/** A shape whose values are those of another, in a wrapping. */
const wrapped = (name: string, schema, inner: Shape, wrap, unwrap): Shape => ({
  name: `${name}(${inner.name})`,
  schema,
  draw: (random) => wrap(inner.draw(random)),
  change: (value, random) => wrap(inner.change(unwrap(value), random))
})

const either = (a: Shape, b: Shape): Shape => {
  const draw = (random: Random) => random.pick([a, b]).draw(random)
  return {
    name: `(${a.name} | ${b.name})`,
    schema: Schema.Union([a.schema, b.schema]),
    draw,
    change: (value, random) =>
      chance(random, 5) ? draw(random) : (Schema.is(a.schema)(value) ? a : b).change(value, random)
  }
}

const tagged = (tag: string, child: Shape): Shape =>
  struct([oneOf(tag, Schema.Literal(tag), [tag]), child])

const tuple = (first: Shape, rest: Shape): Shape => ({
  name: `[${first.name}, ...${rest.name}]`,
  schema: Schema.TupleWithRest(Schema.Tuple([first.schema]), [rest.schema]),
  draw: (random) => [first.draw(random), ...times(random.int(0, 3), () => rest.draw(random))],
  change: ([head, ...tail], random) => {
    if (chance(random, 8)) return random.pick([tail, [head, head, ...tail]])
    return chance(random, 2)
      ? [changed(first, head, random), ...tail]
      : [head, ...changeList(tail, rest, random)]
  }
})

const instance = (fields: Shape): Shape => {
  class Thing extends Schema.Class<Thing>("Thing")(fields.schema as never) {}
  const make = (value) => new Thing(value, { disableChecks: true })
  const attempt = (value) => Option.getOrElse(Option.liftThrowable(make)(value), () => value)
  return wrapped("Class", Thing, fields, attempt, (value) => ({ ...value }))
}

const notThree = Schema.makeFilter((value: object) => Object.keys(value).length !== 3)

export const drawShape = (random: Random, depth: number): Shape => {
  if (depth === 0) return random.pick(LEAVES)
  const child = () => drawShape(random, chance(random, 3) ? 0 : depth - 1)
  const children = () => times(random.int(1, 3), child)
  const [item, isLong] = [child(), depth < 3 && chance(random, 2 * depth)]
  const items = list(item, isLong)
  return random.pick<() => Shape>([
    () => struct(children()),
    () => struct(children()),
    () => struct(children(), random.pick([Schema.optionalKey, Schema.optional])),
    () => items,
    () => items,
    () => ({ ...items, name: `checked ${items.name}`, schema: items.schema.check(notThree) }),
    () => ({ ...item, name: `lazy ${item.name}`, schema: Schema.suspend(() => item.schema) }),
    () => ({
      name: `Record(${item.name})`,
      schema: Schema.Record(Schema.String, item.schema),
      draw: (from) => drawRecord(item, from, lengthOf(from, isLong)),
      change: (value, from) => changeRecord(value, item, from)
    }),
    () => tuple(child(), item),
    () => either(item, oneOf("null", Schema.Null, [null])),
    () => either(item, child()),
    () => either(tagged("left", item), tagged("right", child())),
    () => instance(struct(children())),
    () => wrapped("Option", Schema.Option(item.schema), item, Option.some, Option.getOrThrow),
    () => wrapped("Set", Schema.ReadonlySet(item.schema), items, (all) => new Set(all), Array.from),
    () =>
      wrapped(
        "Map",
        Schema.ReadonlyMap(Schema.Int, item.schema),
        items,
        (all) => new Map(all.entries()),
        (map) => [...map.values()]
      )
  ])()
}

/** Text that differs wherever a rule could tell two values apart: in types, and in any order. */
export const spelled = (value: unknown): string => {
  if (typeof value === "string") return JSON.stringify(value)
  if (typeof value !== "object" || value === null) return `${typeof value} ${value}`
  if (value instanceof Date || DateTime.isDateTime(value)) return `time ${JSON.stringify(value)}`
  const isIterable = [Array, Map, Set, Uint8Array].some((kind) => value instanceof kind)
  const parts = isIterable ? Array.from(value as Array<unknown>) : Object.entries(value)
  const kind = Object.getPrototypeOf(value)?.constructor.name
  return `${kind}(${parts.map(spelled).join()})`
}
