import { DateTime, Effect, Result, SchemaTransformation } from "effect"
import { expect, test } from "vitest"
import { seededRandom } from "../../../src/domain/random.ts"
import { bytesOf } from "../../../src/domain/values/json.ts"
import { roundTrip } from "../../../src/domain/values/round-trip.ts"
import { stored } from "../../../src/domain/values/stored.ts"
import { Schema } from "../../../src/index.ts"
import { changed, drawShape, spelled, times } from "../../support/generate.ts"

const SEEDS = Number(process.env["SEEDS"] ?? 200)

const verdict = (result) =>
  Result.match(result, {
    onFailure: (error) => `${error}`,
    onSuccess: ({ value, json }) => [spelled(value), JSON.stringify(json)]
  })

test("The check of a change agrees with that of the whole, on any schema", () => {
  const counts = { Success: 0, Failure: 0, incremental: 0 }
  for (let seed = 0; seed < SEEDS; seed++) {
    const random = seededRandom(`check/${seed}`)
    const shape = drawShape(random, 1 + (seed % 3))
    const schema = stored("", shape.schema)
    const whole = roundTrip("", Schema.toCodecJson(shape.schema).ast)
    let before
    for (let round = 0; round < 25; round++) {
      const value = before ? changed(shape, before.value, random) : shape.draw(random)
      const where = `seed ${seed}, round ${round}: ${shape.name}`
      const expected = Result.try(() => whole.check(value, 1))
      const checked = Result.try(() => schema.check(value, before))
      expect(verdict(checked), where).toEqual(verdict(expected))
      expect(verdict(Result.try(() => schema.check(value))), where).toEqual(verdict(expected))
      counts[checked._tag]++
      if (Result.isFailure(checked)) continue
      const { json, addedBytes } = checked.success
      expect(bytesOf(json), where).toBeLessThanOrEqual(bytesOf(before?.json ?? 0) + addedBytes)
      if (addedBytes < Infinity) counts.incremental++
      before = checked.success
    }
  }
  expect(counts.Failure).toBeGreaterThan(SEEDS)
  expect(counts.Success).toBeGreaterThan(10 * SEEDS)
  expect(counts.incremental / counts.Success).toBeGreaterThan(0.95)
})

let looks = 0
const Counted = Schema.Int.check(Schema.makeFilter(() => ++looks > 0))
const Unit = Schema.Struct({ hp: Counted })
const Units = Schema.Array(Unit)
const Tree = Schema.Struct({ hp: Counted, below: Schema.Array(Schema.suspend(() => Tree)) })

/** A schema, what makes its value of a list of units, and other fields for each unit. */
const unitsWith = (fields: object, values: object) =>
  [Schema.Array(Schema.Struct({ hp: Counted, ...fields })), (all) => all, values] as const
const inField = (schema) => [Schema.Struct({ all: schema }), (all) => ({ all })] as const
const keyed = (key) => [Schema.Record(key, Unit), (all) => ({ ...all })] as const

const ordinary = {
  "a list": inField(Units),
  "a mutable list": inField(Schema.mutableKey(Schema.mutable(Units))),
  "a list that is not empty": inField(Schema.NonEmptyArray(Unit)),
  "a list with a check": inField(Units.check(Schema.isMaxLength(500))),
  "a list or null": inField(Schema.NullOr(Units)),
  "an optional key": inField(Schema.optionalKey(Units)),
  "an optional value": inField(Schema.optional(Units)),
  "a constructor's default": inField(Units.pipe(Schema.withConstructorDefault(Effect.succeed([])))),
  "a tuple": [Schema.Tuple([Schema.Int, Units]), (all) => [1, all]],
  "a record": keyed(Schema.String),
  "a record with checked keys": keyed(Schema.NonEmptyString.pipe(Schema.brand("Id"))),
  "a record with whole keys": keyed(Schema.Int),
  "a record with number keys": keyed(Schema.Number),
  "tagged phases": [
    Schema.TaggedUnion({ Lobby: {}, Play: { all: Units } }),
    (all) => ({ _tag: "Play", all })
  ],
  "a tree": [Tree, (below) => ({ hp: 0, below }), { below: [] }],
  numbers: unitsWith({ x: Schema.Number }, { x: 0.5 }),
  "undefined fields": unitsWith({ x: Schema.optional(Schema.String) }, { x: undefined }),
  dates: unitsWith({ at: Schema.Date }, { at: new Date(0) }),
  "Effect's times": unitsWith({ at: Schema.DateTimeUtc }, { at: DateTime.makeUnsafe(0) }),
  sets: unitsWith({ tags: Schema.ReadonlySet(Schema.Int) }, { tags: new Set([1]) }),
  "any JSON": unitsWith({ data: Schema.Unknown }, { data: { a: [1] } })
}

const unitsIn = (value) => {
  const children = Object.values(value)
  return children.length > 50 ? children : unitsIn(children.at(-1))
}

test.each(Object.entries(ordinary))("One change is one look in %s", (_, [type, hold, rest]) => {
  const schema = stored("", type)
  let state = schema.check(hold(times(100, (hp) => ({ hp, ...rest }))))
  for (const at of [0, 50, 99]) {
    const units = unitsIn(state.value)
    looks = 0
    state = schema.check(hold(units.with(at, { ...units[at], hp: -1 })), state)
    expect(looks).toBe(1)
  }
  expect(schema.copy).toBeUndefined()
})

test("A check on a parent runs, though only a child has changed", () => {
  const sum = (units) => units.reduce((total, { hp }) => total + hp, 0)
  const schema = stored("", Units.check(Schema.makeFilter((all) => sum(all) < 50 || "too strong")))
  const state = schema.check(times(40, () => ({ hp: 1 })))
  expect(() => schema.check(state.value.with(3, { hp: 11 }), state)).toThrow("too strong")
})

test("Plain JSON is held once, as both the value and its saved form", () => {
  const schema = stored("", Schema.Struct({ all: Units, x: Schema.Number }))
  const first = schema.check({ all: times(40, (hp) => ({ hp })), x: 1 })
  const second = schema.check({ all: first.value.all.slice(1), x: 2 }, first)
  expect([first.json === first.value, second.json === second.value]).toEqual([true, true])
})

class Army extends Schema.Class<Army>("Army")({ all: Units }) {}

test.each([
  [
    "a Map",
    Schema.ReadonlyMap(Schema.Int, Unit),
    (all) => new Map(all.map((unit) => [unit.hp, unit])),
    (map) => [...map.values()]
  ],
  ["a Set", Schema.ReadonlySet(Unit), (all) => new Set(all), (set) => [...set]],
  // Copied as a draft copies it: the constructor would make every unit anew.
  ["a class", Army, (all) => Object.assign(Object.create(Army.prototype), { all }), (a) => a.all]
])("A change in %s is one look, and saves what a whole check would", (_, type, hold, unitsOf) => {
  const schema = stored("", type)
  let state = schema.check(hold(times(100, (hp) => ({ hp }))))
  for (const change of [
    (all) => all.with(50, { hp: 500 }),
    (all) => [...all.slice(1), { hp: 501 }]
  ]) {
    const next = hold(change(unitsOf(state.value)))
    looks = 0
    state = schema.check(next, state)
    expect(looks).toBe(1)
    expect(JSON.stringify(state.json)).toBe(JSON.stringify(schema.check(next).json))
    expect(Object.isFrozen(state.value)).toBe(true)
  }
  expect(() => schema.check(hold([{ hp: 0.5 }]), state)).toThrow("Expected an integer")
})

test("A Map with a conversion of its own is saved through that conversion", () => {
  const swapped = (pairs) => Array.from(pairs, ([a, b]) => [b, a])
  const type = Schema.Array(Schema.Tuple([Schema.Int, Schema.Int])).pipe(
    Schema.decodeTo(
      Schema.ReadonlyMap(Schema.Int, Schema.Int),
      SchemaTransformation.transform({
        decode: (saved) => new Map(swapped(saved)),
        encode: swapped
      })
    )
  )
  const schema = stored("", type)
  expect(schema.check(new Map([[1, 3]]), schema.check(new Map([[1, 2]]))).json).toEqual([[3, 1]])
})

test("A text in a union is saved as the whole check would, whichever member comes first", () => {
  const short = Schema.String.check(Schema.isMaxLength(3))
  const boxed = Schema.Struct({ text: Schema.String }).pipe(
    Schema.decodeTo(
      Schema.String,
      SchemaTransformation.transform({ decode: ({ text }) => text, encode: (text) => ({ text }) })
    )
  )
  const none = Schema.Literal("no").pipe(
    Schema.decodeTo(
      Schema.Struct({ none: Schema.Boolean }),
      SchemaTransformation.transform({ decode: () => ({ none: true }), encode: () => "no" })
    )
  )
  const types = [boxed, none, Schema.Date].flatMap((other) => [
    Schema.Union([short, other]),
    Schema.Union([other, short]),
    Schema.Union([short, other], { mode: "oneOf" })
  ])
  for (const [at, type] of types.entries()) {
    const whole = roundTrip("", Schema.toCodecJson(type).ast)
    for (const text of ["", "no", "long"]) {
      expect(verdict(Result.try(() => stored("", type).check(text))), `${at}: ${text}`).toEqual(
        verdict(Result.try(() => whole.check(text, 1)))
      )
    }
  }
  expect(stored("", types[0]).encode("long")).toEqual({ text: "long" })
})
