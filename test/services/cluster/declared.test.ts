import { Machine, Schema } from "roomkeeper"
import { expect, test } from "vitest"
import { z } from "zod"
import { rulesOf } from "../../../src/domain/machine/machine.ts"
import { declaredBy, declares, outranks } from "../../../src/services/cluster/deploys/declared.ts"

const stay = (state: unknown) => ({ state })
type Builder = (...parts: unknown[]) => unknown

const declared = (...changes: object[]) =>
  declaredBy(
    changes.map((change) =>
      rulesOf(
        Machine.define({
          name: "game",
          seats: 2,
          state: Schema.Struct({ count: Schema.Int }),
          init: () => ({ count: 0 }),
          commands: (command: Builder) => ({ move: command(stay) }),
          view: () => null,
          ...change
        } as never)
      )
    )
  )

const fields = { count: Schema.Int, title: Schema.optionalKey(Schema.String) }
const additions: Record<string, object> = {
  command: { commands: (command: Builder) => ({ move: command(stay), pass: command(stay) }) },
  timer: { timers: { ring: stay } },
  job: { jobs: (job: Builder) => ({ mail: job({ input: Schema.String, run: async () => {} }) }) },
  "kind of entry": { entries: { notes: Schema.String } },
  event: { events: { moved: Schema.Int } },
  signal: { signals: { cheer: Schema.Int } },
  bot: { bot: () => undefined },
  presence: { presence: {} },
  "optional field": { state: Schema.Struct(fields) }
}

test.each(Object.keys(additions))("rules with one more %s win, whichever came first", (name) => {
  expect(outranks(declared({}), declared(additions[name]))).toBe(false)
  expect(outranks(declared(additions[name]), declared({}))).toBe(true)
})

test("so do rules with one more machine, or a higher version that has less", () => {
  expect(outranks(declared({}), declared({}, { name: "other" }))).toBe(false)
  expect(outranks(declared({}, { name: "other" }), declared({}))).toBe(true)
  expect(outranks(declared(additions["timer"]), declared({ version: 2 }))).toBe(false)
  expect(outranks(declared({ version: 2 }), declared(additions["timer"]))).toBe(true)
})

test.each<[string, object, object]>([
  ["a new name", { timers: { ring: stay } }, { timers: { chime: stay } }],
  ["a longer retention", { retain: { finished: "1 day" } }, { retain: { finished: "2 days" } }],
  ["a wider bound", { state: z.string().max(5) }, { state: z.string().max(9) }],
  ["one more choice", { player: z.enum(["a"]) }, { player: z.enum(["a", "b"]) }],
  [
    "a field of an input",
    { commands: (command: Builder) => ({ move: command(z.object({}), stay) }) },
    { commands: (command: Builder) => ({ move: command(z.object({ to: z.int() }), stay) }) }
  ]
])("later rules with %s win", (_, earlier, later) => {
  expect(outranks(declared(earlier), declared(later))).toBe(false)
})

test("other code, another order and a random default declare the same", () => {
  const state = () => z.object({ id: z.string().default(() => crypto.randomUUID()) })
  expect(declared({ state: state() }, { name: "other" })).toEqual(
    declared({ name: "other" }, { state: state(), view: () => 1 })
  )
})

test("a machine and its commands are found by name", () => {
  const asked = [["game"], ["game", "move"], ["gam"], ["game", "pass"], ["other", "move"]]
  const found = asked.map(([machine, command]) => declares(declared({}), machine, command))
  expect(found).toEqual([true, true, false, false, false])
})
