import { describe, expect, test } from "vitest"
import { Schema } from "../../src/index.ts"
import { scratchProject } from "../support/docs.ts"
import { sitWith } from "../support/one-rule.ts"
import { engineNames } from "../support/rooms.ts"

const Unit = Schema.Struct({ hp: Schema.Int })

const game = {
  state: Schema.Struct({
    units: Schema.Array(Unit),
    byName: Schema.ReadonlyMap(Schema.String, Unit),
    seen: Schema.ReadonlySet(Schema.Int)
  }),
  entries: { kept: Schema.Struct({ unit: Unit }) },
  init: () => ({ units: [{ hp: 1 }], byName: new Map([["a", { hp: 1 }]]), seen: new Set([1]) }),
  view: ({ units, byName, seen }, _, { entries }) => ({
    units: units.map(({ hp }) => hp),
    byName: Object.fromEntries(byName),
    seen: [...seen],
    kept: entries.kept.get("a")
  })
}

const first = { units: [1], byName: { a: { hp: 1 } }, seen: [1] }

describe.each(engineNames)("context.draft on the %s engine", (engine) => {
  const sit = (rule, parts = {}) => sitWith(engine, rule, { ...game, ...parts })

  test("changes the state in a command, a join, a leave and a timer", async () => {
    const note = (hp, { draft }) => void draft.units.push({ hp })
    const { go, room, lastingView } = await sit(
      (_, __, context) => (context.schedule("ring", 1), note(3, context)),
      {
        join: (_, context) => note(2, context),
        timers: { ring: (_, context) => note(4, context) },
        leave: (_, context) => note(5, context)
      }
    )
    expect(await go()).toEqual({ ok: true, reply: null, version: 2 })
    await room.advance(1)
    await (await room.join()).leave()
    expect((await lastingView()).units).toEqual([1, 2, 3, 4, 2, 5])
  })

  test("changes Maps and Sets, and leaves the rule's own state as it was", async () => {
    const { go, lastingView } = await sit((state, _, { draft }) => {
      draft.byName.get("a").hp++
      draft.byName.set("b", draft.units[0])
      draft.seen.add(draft.seen.size + 1)
      return { reply: [state.byName.get("a").hp, state.seen.size] }
    })
    expect([(await go()).reply, (await go()).reply]).toEqual([
      [1, 1],
      [2, 2]
    ])
    const byName = { a: { hp: 3 }, b: { hp: 1 } }
    expect(await lastingView()).toEqual({ ...first, byName, seen: [1, 2, 3] })
  })

  test("can be replied with, and put into an entry as it is at that time", async () => {
    const { go, lastingView } = await sit((_, __, { draft: { units }, entries }) => {
      units[0].hp = 2
      entries.kept.set("a", { unit: units[0] })
      units[0].hp = 3
      return { reply: { units, weakest: units.filter(({ hp }) => hp < 5) } }
    })
    expect((await go()).reply).toEqual({ units: [{ hp: 3 }], weakest: [{ hp: 3 }] })
    expect(await lastingView()).toEqual({ ...first, units: [3], kept: { unit: { hp: 2 } } })
  })

  test("is discarded by a rejection, which may quote it", async () => {
    const { go, lastingView } = await sit((_, __, { draft, reject }) => {
      draft.units[0].hp = 9
      draft.seen.clear()
      return reject("No", { units: draft.units })
    })
    expect(await go()).toEqual({ ok: false, code: "No", details: { units: [{ hp: 9 }] } })
    expect(await lastingView()).toEqual(first)
  })

  test.each([
    ["reads it", (_, __, { draft }) => void draft.units[0].hp],
    ["writes what was there", (_, __, { draft }) => void (draft.units[0].hp = 1)],
    ["deletes a missing entry", (_, __, { entries }) => void entries.kept.delete("a")]
  ])("makes no version if a rule returns nothing and only %s", async (_, rule) => {
    expect(await (await sit(rule)).go()).toEqual({ ok: true, reply: null, version: 1 })
  })

  test("can be read by a rule that returns a state made of its parts", async () => {
    const { go, lastingView } = await sit((_, __, { draft }) => ({
      state: { ...draft, units: [...draft.units, draft.units[0]] }
    }))
    await go()
    expect(await lastingView()).toEqual({ ...first, units: [1, 1] })
  })

  test.each([
    ["also returns a state", (state, { draft }) => (draft.units.pop(), { state }), "only one"],
    ["makes it misfit", (_, { draft }) => void (draft.units[0].hp = 0.5), "units.0.hp"],
    ["returns a number", (_, { draft }) => draft.units.push({ hp: 1 }), "must return"],
    ["throws", (_, { draft }) => (draft.units.pop(), JSON.parse("{")), "JSON"],
    ["only reads entries", (_, { entries }) => void entries.kept.get("a"), "must return"]
  ])("fails a rule that %s", async (_, rule, advice) => {
    const { go, lastingView } = await sit((state, _input, context) => rule(state, context))
    await expect(go()).rejects.toThrow(advice)
    expect(await lastingView()).toEqual(first)
  })

  test("cannot change the room once its rule has returned", async () => {
    const kept = []
    const { go, lastingView } = await sit((_, __, { draft }) => void kept.push(draft.units))
    await go()
    expect(() => kept[0].pop()).toThrow(TypeError)
    expect(await lastingView()).toEqual(first)
  })

  test("says what to do if the state is a number", async () => {
    const parts = { state: Schema.Int, init: () => 0 }
    const { go } = await sitWith(engine, (_, __, { draft }) => void draft, parts)
    await expect(go()).rejects.toThrow("Return { state } instead")
  })
})

const right = [
  `draft.units[0]!.hp++`,
  `draft.units.push({ hp: 1 })`,
  `draft.byName.set("a", { hp: 1 })`,
  `draft.at = new Date()`,
  `draft.at.getTime() satisfies number`,
  `draft.data = { a: [1] }`
]

const wrong = [
  `draft.units[0]!.hp = "1"`,
  `draft.unit = []`,
  `draft.byName.set(1, { hp: 1 })`,
  `state.units.push({ hp: 1 })`
]

test("A draft has the state's type, but may be changed", async () => {
  const source = `import { Machine, Schema } from "roomkeeper"
const Unit = Schema.Struct({ hp: Schema.Int })
const byName = Schema.ReadonlyMap(Schema.String, Unit)
const game = Machine.define({
  name: "game",
  seats: 2,
  state: Schema.Struct({ units: Schema.Array(Unit), byName, at: Schema.Date, data: Schema.Json }),
  init: () => ({ units: [], byName: new Map(), at: new Date(0), data: null }),
  join: (_, { draft, reject }) => { if (draft.units.push({ hp: 1 }) > 1) return reject("No") },
  timers: { ring: (_, { draft }) => { draft.units.pop() } },
  commands: (command) => ({
    go: command((state, _, { draft, reject }) => {
      if (state.units.length === 0) return reject("Empty")
${[...right, ...wrong].join("\n")}
    }),
    hit: command((_, __, { draft }) => ({ reply: --draft.units[0]!.hp }))
  }),
  view: () => null
})
null satisfies Machine.Reply<typeof game, "go">
5 satisfies Machine.Reply<typeof game, "hit">
"Empty" satisfies Machine.Rejection<typeof game, "go">["code"]`
  const lines = source.split("\n")
  const errors = await scratchProject({ "game.ts": source }).typeErrors()
  const refused = Array.from(errors.matchAll(/^game\.ts\((\d+),/gm), ([, at]) => lines[+at - 1])
  expect(refused, errors).toEqual(wrong)
})
