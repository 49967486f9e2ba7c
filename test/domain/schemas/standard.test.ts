import { toStandardJsonSchema } from "@valibot/to-json-schema"
import * as v from "valibot"
import { describe, expect, test } from "vitest"
import { z } from "zod"
import * as mini from "zod/mini"
import { rulesOf } from "../../../src/domain/machine/machine.ts"
import { nextState, NO_STATE, loadState } from "../../../src/domain/state.ts"
import { testRoom } from "../../../src/testing/index.ts"
import { machineWith } from "../../support/one-rule.ts"
import { engineNames } from "../../support/rooms.ts"

const exclaim = (text: string) => `${text}!`

const inValibot = {
  State: v.object({
    count: v.pipe(v.number(), v.integer()),
    note: v.optional(v.pipe(v.string(), v.trim())),
    level: v.optional(v.number(), 1),
    units: v.array(v.object({ x: v.number() }))
  }),
  Loud: v.object({
    name: v.pipe(v.string(), v.minLength(1), v.transform(exclaim)),
    size: v.optional(v.number(), 3)
  })
}

/** The same two schemas in each library. A second parse would change a `Loud`. */
const libraries = Object.entries({
  Zod: {
    State: z.object({
      count: z.int(),
      note: z.string().trim().optional(),
      level: z.number().default(1),
      units: z.array(z.object({ x: z.number() }))
    }),
    Loud: z.object({ name: z.string().min(1).transform(exclaim), size: z.number().default(3) })
  },
  "zod/mini": {
    State: mini.object({
      count: mini.int(),
      note: mini.optional(mini.string().check(mini.trim())),
      level: mini._default(mini.number(), 1),
      units: mini.array(mini.object({ x: mini.number() }))
    }),
    Loud: mini.object({
      name: mini.pipe(mini.string().check(mini.minLength(1)), mini.transform(exclaim)),
      size: mini._default(mini.number(), 3)
    })
  },
  Valibot: inValibot,
  "Valibot with JSON Schema": {
    State: toStandardJsonSchema(inValibot.State),
    Loud: toStandardJsonSchema(inValibot.Loud)
  }
})

const first = () => ({ count: 0, level: 1, units: [{ x: 1 }, { x: 2 }] })

describe.each(libraries)("With %s", (_, { State, Loud }) => {
  const { state } = rulesOf(machineWith(() => ({}), { state: State, init: first }))

  test("what a rule has not touched keeps its identity, and is not counted as new", () => {
    const before = nextState(state, NO_STATE, first())
    const after = nextState(state, before, { ...before.value, count: 1, note: undefined })
    expect(after.json).toStrictEqual({ ...first(), count: 1 })
    expect(after.value.units).toBe(before.value.units)
    expect(after.json).toBe(after.value)
    expect(after.addedBytes).toBeGreaterThan(0)
    expect(Object.isFrozen(after.value)).toBe(true)
  })

  test.each([
    [{ count: 0.5 }, 'at "count"'],
    [{ units: [{ x: "1" }] }, 'at "units.0.x"'],
    [{ units: [{ x: 1, y: 2 }] }, 'at "units.0.y": the schema has no such field'],
    [{ note: " padded" }, 'at "note": the schema transforms it'],
    [{ level: undefined }, 'at "level": it is missing'],
    [{ units: [{ x: Infinity }] }, 'at "units.0.x"']
  ])("a state with %j is refused", (change, message) => {
    expect(() => state.check({ ...first(), ...change })).toThrow(message)
    const before = state.check({ ...first(), note: "" })
    expect(() => state.check({ ...before.value, ...change }, before)).toThrow(message)
  })

  test("a saved state gets new defaults, but loses no field", () => {
    expect(loadState(state, { count: 2, units: [] }).json).toEqual({
      count: 2,
      level: 1,
      units: []
    })
    expect(() => loadState(state, { ...first(), old: 1 })).toThrow('at "old"')
  })

  describe.each(engineNames)("on the %s engine", (engine) => {
    test("each schema is applied once, also after a restart", async () => {
      const machine = machineWith(() => ({}), {
        state: State,
        options: Loud,
        player: Loud,
        entries: { kept: State },
        events: { said: Loud },
        signals: { wave: Loud },
        init: ({ options }) => ({ ...first(), note: options.name }),
        jobs: (job) => ({
          tell: job({
            input: Loud,
            output: Loud,
            run: () => ({ name: "unused" }),
            done: (_, { input, output }, { entries }) =>
              entries.kept.set("job", { ...first(), note: input.name + output.name })
          })
        }),
        commands: (command) => ({
          say: command(Loud, (_, input, { emit, start }) => {
            emit("said", { name: "event" })
            start("tell", { name: "job" })
            return { reply: input }
          })
        }),
        view: ({ note }, _, { seats, entries }) => ({
          note,
          player: seats[0]?.player,
          job: entries.kept.get("job")?.note
        })
      })
      const room = await testRoom(machine, { engine, options: { name: "option" } })
      const player = await room.join({ player: { name: "player", extra: 1 } })
      const other = await room.join({ player: { name: "other" } })
      expect(await player.send("say", { name: "input", extra: 1 })).toMatchObject({
        reply: { name: "input!", size: 3 }
      })
      await player.signal("wave", { name: "signal", extra: 1 })
      expect(await other.events()).toMatchObject([
        { name: "said", data: { name: "event!", size: 3 } }
      ])
      expect(await other.signals()).toEqual([
        { name: "wave", seat: 0, data: { name: "signal!", size: 3 } }
      ])
      await room.restart()
      await room.finishJob("tell", { name: "output" })
      await room.restart()
      expect(await player.view()).toEqual({
        note: "option!",
        player: { name: "player!", size: 3 },
        job: "job!output!"
      })
      await expect(player.send("say", { name: "" })).rejects.toMatchObject({
        code: "InvalidInput",
        field: "name"
      })
    })
  })
})

describe.each([
  [
    "Zod",
    (seen) => {
      const Unit = z.object({ hp: z.number().refine(seen) })
      const Pair = z.array(Unit).refine((units) => units[0].hp <= units[1].hp)
      return z.object({
        list: z.array(Unit).nullable(),
        byId: z.record(z.string().max(2), Unit),
        pair: Pair
      })
    }
  ],
  [
    "Valibot",
    (seen) => {
      const Unit = v.object({ hp: v.pipe(v.number(), v.check(seen)) })
      const Pair = v.pipe(
        v.array(Unit),
        v.check((units) => units[0].hp <= units[1].hp)
      )
      const Id = v.pipe(v.string(), v.maxLength(2))
      return v.object({ list: v.nullable(v.array(Unit)), byId: v.record(Id, Unit), pair: Pair })
    }
  ]
])("A change of a state in %s", (_, schemaWith) => {
  const seen = []
  const { state } = rulesOf(
    machineWith(() => ({}), { state: schemaWith((hp) => seen.push(hp) > 0) })
  )
  const list = Array.from({ length: 100 }, (_, hp) => ({ hp }))
  const before = state.check({ list, byId: { a: { hp: 1 } }, pair: [{ hp: 1 }, { hp: 2 }] })
  const { byId, pair } = before.value
  const changed = (change) => state.check({ ...before.value, ...change }, before)

  test("is parsed only where it is new", () => {
    seen.length = 0
    changed({ list: [{ hp: 500 }, ...list], byId: { ...byId, b: { hp: 600 } } })
    expect(seen).toEqual([500, 600])
  })

  test.each([
    [{ pair: [{ hp: 3 }, pair[1]] }, 'at "pair"'],
    [{ byId: { ...byId, long: { hp: 1 } } }, 'at "byId.long"'],
    [{ byId: { a: {} } }, 'at "byId.a.hp"'],
    [{ list: [...list, undefined] }, 'at "list.100"'],
    [{ list: Array(1) }, 'at "list.0"'],
    [{ list: byId }, 'at "list"']
  ])("is refused where a parent or a new part misfits: %#", (change, message) => {
    expect(() => changed(change)).toThrow(message)
  })
})
