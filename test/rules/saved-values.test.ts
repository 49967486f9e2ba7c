import { DateTime, Duration, Effect, HashMap, SchemaTransformation } from "effect"
import { describe, expect, test } from "vitest"
import { limits } from "../../src/domain/limits.ts"
import { Schema } from "../../src/index.ts"
import { sitWith } from "../support/one-rule.ts"
import { engineNames } from "../support/rooms.ts"

const Rounded = Schema.Int.pipe(
  Schema.decodeTo(
    Schema.Finite,
    SchemaTransformation.transform({ decode: (whole) => whole, encode: Math.round })
  )
)

class Point {
  x = 1
}

const textOf = (value) =>
  JSON.stringify(value, (_, item) => (typeof item === "bigint" ? `${item}n` : item))

const Chain = Schema.Struct({ next: Schema.NullOr(Schema.suspend(() => Chain)) })
const chainOf = (depth: number) => (depth === 0 ? null : { next: chainOf(depth - 1) })

describe.each(engineNames)("On the %s engine", (engine) => {
  /** Its command saves `value` in the state, or with `true`, in an entry. */
  const saving = (schema, value) =>
    sitWith(
      engine,
      (_, asEntry, { entries }) =>
        asEntry ? entries.kept.set("a", value) : { state: { held: value } },
      {
        state: Schema.Struct({ held: Schema.optionalKey(schema) }),
        entries: { kept: schema },
        init: () => ({}),
        view: ({ held }, _, { entries }) => textOf([held, entries.kept.get("a")])
      }
    )

  test.each([
    ["a bigint beside strings", Schema.Union([Schema.String, Schema.BigInt]), 1n, "1"],
    ["a Date beside strings", Schema.Union([Schema.Date, Schema.String]), "1970", new Date(0)],
    ["NaN beside strings", Schema.Union([Schema.Number, Schema.String]), "NaN", NaN],
    ["undefined beside null", Schema.NullishOr(Schema.Int), undefined, null],
    ["a lossy conversion", Rounded, 0.5],
    ["a Date as any value", Schema.Any, { at: new Date(0) }],
    ["NaN as any value", Schema.Any, [NaN]],
    ["a hole as any value", Schema.Any, Array(2)],
    ["an instance as a struct", Schema.Struct({ x: Schema.Int }), new Point()]
  ])("a value that would load as another is refused: %s", async (_, schema, ...values) => {
    const refusals = []
    for (const value of values) {
      const { go } = await saving(schema, value)
      for (const asEntry of [false, true]) await go(asEntry).catch((error) => refusals.push(error))
    }
    const refusal = { code: "RuleFailed", message: expect.stringContaining("another value") }
    expect(refusals).toMatchObject([refusal, refusal])
  })

  test.each([
    ["a lossy conversion that loses nothing", Rounded, 2],
    [
      "keys in another order",
      Schema.Struct({ a: Schema.Int, b: Schema.Date }),
      { b: new Date(0), a: 1 }
    ],
    ["a negative zero", Schema.Int, -0],
    ["a time", Schema.DateTimeUtc, DateTime.makeUnsafe(5)],
    ["a duration", Schema.Duration, Duration.seconds(5)],
    ["a HashMap", Schema.HashMap(Schema.String, Schema.Int), HashMap.make(["a", 1], ["b", 2])],
    ["an undefined field as any value", Schema.Any, { a: undefined, b: 1 }],
    [
      "a field with a default",
      Schema.Struct({ a: Schema.Int.pipe(Schema.withDecodingDefaultKey(Effect.succeed(1))) }),
      { a: 2 }
    ],
    ["the deepest value", Chain, chainOf(limits.valueDepth - 1)],
    ["the deepest JSON", Schema.Json, chainOf(limits.valueDepth - 1)]
  ])("%s is saved as it is", async (_, schema, value) => {
    const { go, lastingView } = await saving(schema, value)
    await Promise.all([go(false), go(true)])
    expect(await lastingView()).toBe(textOf([value, value]))
  })

  test.each([Chain, Schema.Json])("a state cannot grow too deep to load (%#)", async (schema) => {
    const { go, lastingView } = await sitWith(engine, (next) => ({ state: { next } }), {
      state: schema,
      init: () => chainOf(limits.valueDepth - 1),
      view: (state) => state
    })
    await go()
    await expect(go()).rejects.toThrow("levels deep")
    expect(JSON.stringify(await lastingView())).toBe(JSON.stringify(chainOf(limits.valueDepth)))
  })

  test("a value that holds itself fails its command", async () => {
    const ring = { next: {} }
    ring.next = ring
    for (const outcome of [{ state: ring }, { reply: ring }]) {
      const { go, lastingView } = await sitWith(engine, () => outcome, { state: Schema.Any })
      await expect(go()).rejects.toMatchObject({ code: "RuleFailed" })
      expect(await lastingView()).toContain("count")
    }
  })

  test("a state that grows in small steps is stopped at its limit", async () => {
    const line = "é".repeat(50)
    const { go, room } = await sitWith(engine, (lines) => ({ state: [...lines, line] }), {
      state: Schema.Array(Schema.String),
      init: () => ["x".repeat(limits.stateBytes - 1000)],
      view: () => null
    })
    for (let count = 0; count < 9; count++) await go()
    await expect(go()).rejects.toThrow("1 MiB")
    expect(await room.state()).toHaveLength(10)
  })
})
