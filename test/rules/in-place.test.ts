import { Option } from "effect"
import { describe, expect, onTestFinished, test } from "vitest"
import { Schema, serve } from "../../src/index.ts"
import { spelled, times } from "../support/generate.ts"
import { machineWith, sitWith } from "../support/one-rule.ts"
import { engineNames } from "../support/rooms.ts"
import { startServer } from "../support/server.ts"
import { joinTerminal } from "../support/terminal.ts"

const Ints = Schema.Array(Schema.Int)
class Bag extends Schema.Class<Bag>("Bag")({ items: Ints }) {}

const ADVICE = "must leave what they are given as it is"

/** A schema, a value of it, and a change in place. */
const guarded = {
  "a Set": [Schema.ReadonlySet(Schema.Int), () => new Set([1]), (set) => set.add(2)],
  "a Map": [Schema.ReadonlyMap(Schema.Int, Ints), () => new Map([[1, []]]), (map) => map.clear()],
  "a list in a Map": [
    Schema.ReadonlyMap(Schema.Int, Ints),
    () => new Map([[1, []]]),
    (map) => map.get(1).push(1)
  ],
  "a Date": [Schema.Date, () => new Date(0), (date) => date.setUTCFullYear(2000)],
  "a class": [Bag, () => new Bag({ items: [] }), (bag) => bag.items.push(1)],
  "an Option": [Schema.Option(Ints), () => Option.some([1]), (some) => some.value.pop()],
  "a shallowly frozen object": [
    Schema.Struct({ items: Ints }),
    () => Object.freeze({ items: [] }),
    ({ items }) => items.push(1)
  ],
  "any JSON": [Schema.Unknown, () => ({ a: [{}] }), ({ a }) => (a[0].b = 1)],
  "a long list": [Ints, () => times(100, (at) => at), (items) => items.reverse()]
}

/** These cannot be frozen, so each rule gets a copy. */
const copied = {
  "a typed array": [Schema.Uint8Array, () => new Uint8Array(2), (bytes) => bytes[0]++],
  "a typed array in a list": [
    Schema.Array(Schema.Uint8Array),
    () => [new Uint8Array(2)],
    ([bytes]) => bytes.fill(7)
  ],
  "a URL": [Schema.URL, () => new URL("https://example.org"), (url) => (url.hash = "a")]
}

const holding = (schema, make) => ({
  state: Schema.Struct({ held: schema }),
  init: () => ({ held: make() }),
  change: () => ({ held: make() })
})

const long = holding(...guarded["a long list"])
const unchanged = spelled(long.init())

describe.each(engineNames)("On the %s engine, a change in place", (engine) => {
  /** The value has just been replaced, which is when a long list is not frozen. */
  const sit = async (rule, parts) => {
    const table = await sitWith(engine, rule, parts)
    await table.player.send("set")
    return table
  }

  test.each(Object.entries(guarded))("to %s fails its command", async (_, [type, make, spoil]) => {
    for (const end of [(state) => ({ state: { ...state } }), (_s, { reject }) => reject("No")]) {
      const rule = (state, _input, context) => (spoil(state.held), end(state, context))
      const { go, lastingView } = await sit(rule, holding(type, make))
      for (let life = 0; life < 2; life++) {
        await expect(go()).rejects.toThrow(ADVICE)
        expect(await lastingView()).toBe(spelled({ held: make() }))
      }
    }
  })

  test.each(Object.entries(copied))(
    "to %s is saved, unless its command is rejected",
    async (_, [type, make, spoil]) => {
      const rule = ({ held }, keep, { reject }) => (spoil(held), keep ? {} : reject("No"))
      const view = ({ held }) => `${held}`
      const { go, lastingView } = await sit(rule, { ...holding(type, make), view })
      const held = make()
      await go(false)
      expect(await lastingView()).toBe(`${held}`)
      await go(true)
      spoil(held)
      expect(await lastingView()).toBe(`${held}`)
    }
  )

  test.each(Object.entries({ ...guarded, ...copied }))(
    "to %s that was read from an entry, or given to one, is not kept",
    async (_, [type, make, spoil]) => {
      const rule = (_state, step, { entries: { kept } }) => {
        const value = step === "read" ? kept.get("a") : make()
        if (step !== "read") kept.set("a", value)
        try {
          spoil(value)
        } catch {}
        return {}
      }
      const shown = (value) => `${spelled(value)} ${value instanceof URL && value.href}`
      const view = (_state, _seat, { entries }) => shown(entries.kept.get("a"))
      const { go, player, lastingView } = await sit(rule, { entries: { kept: type }, view })
      await go("give")
      expect(await player.view()).toBe(shown(make()))
      await go("read")
      expect(await lastingView()).toBe(shown(make()))
    }
  )

  test("to a long list that then goes into an entry fails its command", async () => {
    const rule = ({ held }, _, { entries }) => entries.rounds.set("a", held.reverse())
    const { go, lastingView } = await sit(rule, { ...long, entries: { rounds: Ints } })
    await expect(go()).rejects.toThrow(ADVICE)
    expect(await lastingView()).toBe(unchanged)
  })

  test.each(["view", "over"])("by %s fails the command that led to it", async (part) => {
    const spoil = (state) => (state.held[0] < 0 && state.held.reverse(), spelled(state))
    const rule = ({ held }) => ({ state: { held: held.with(0, -1) } })
    const { go, lastingView } = await sit(rule, { ...long, [part]: spoil })
    await expect(go()).rejects.toThrow(ADVICE)
    expect(await lastingView()).toBe(unchanged)
  })

  test("by an async rule, after it has failed, comes to nothing", async () => {
    const rule = async ({ held }, _, { entries }) => {
      await Promise.resolve()
      entries.late.set("a", 1)
      held.reverse()
    }
    const view = (state, _, { entries }) => [spelled(state), entries.late.size]
    const { go, lastingView } = await sit(rule, { ...long, entries: { late: Schema.Int }, view })
    await expect(go()).rejects.toThrow('Remove its "async"')
    expect(await lastingView()).toEqual([unchanged, 0])
  })

  test("by a terminal's render leaves the room alone", async () => {
    const render = (held) => `${held[0] < 0 ? held.reverse() : ""}`
    const text = { parse: () => ({ command: "go", input: null }), render }
    const rule = ({ held }) => ({ state: { held: held.with(0, -1) } })
    const machine = machineWith(rule, { ...long, view: ({ held }) => held, text })
    const server = await startServer({ engine, machines: [machine], httpPort: "off" })
    const terminal = await joinTerminal(server.port)
    expect(await terminal.ask("go")).toContain("could not be shown")
    const { state } = await server.run(server.rooms.inspect({ machine: "m", id: terminal.room }))
    expect(state.held.slice(0, 2)).toEqual([-1, 1])
  })

  describe("by an embedding program", () => {
    const start = async (rule) => {
      const parts = { ...long, state: Schema.Struct({ held: Schema.Json }), view: (state) => state }
      const machines = [machineWith(rule, { ...parts, seats: undefined, access: "operator" })]
      const off = { port: "off", httpPort: "off", redisPort: "off", logLevel: "none" }
      const server = await serve({ ...off, store: "memory", engine, machines })
      onTestFinished(server.close)
      return { server, room: server.room("m", "a") }
    }
    const rule = ({ held }, input, { reject }) =>
      input === "no" ? reject("No", held) : { state: { held: input }, reply: input }
    const items = () => times(100, (at) => -at - 1)

    test.each([
      ["a reply", async ({ answer }) => answer.reply],
      ["a rejection's details", async ({ room }) => (await room.send("go", "no")).details],
      ["a view", async ({ room }) => (await room.view()).held],
      ["the state", async ({ room }) => (await room.state()).held],
      ["a commit's state", async ({ commits }) => commits.at(-1).state.held],
      ["a commit's input", async ({ commits }) => commits.at(-1).events.at(-1).input]
    ])("to %s leaves the room alone", async (_, listFrom) => {
      const { server, room } = await start(rule)
      const commits = []
      server.onCommit("m", (commit) => commits.push(commit))
      const answer = await room.send("go", items())
      Reflect.set(await listFrom({ room, answer, commits }), 0, "spoiled")
      expect(await room.state()).toEqual({ held: items() })
      expect(await room.send("set")).toMatchObject({ ok: true })
    })

    test("to its own input is seen when that is sent again", async () => {
      const { room } = await start(rule)
      const input = [...items(), undefined]
      await room.send("go", input)
      input[0] = 5
      expect((await room.send("go", input)).reply[0]).toBe(5)
      input[0] = NaN
      await expect(room.send("go", input)).rejects.toThrow("holds NaN")
    })
  })
})
