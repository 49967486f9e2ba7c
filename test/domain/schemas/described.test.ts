import * as v from "valibot"
import { describe, expect, onTestFinished, test } from "vitest"
import { z } from "zod"
import * as mini from "zod/mini"
import { serve } from "../../../src/index.ts"
import { simulate, testRoom } from "../../../src/testing/index.ts"
import { machineWith } from "../../support/one-rule.ts"
import race, { leaderboard } from "./race.ts"

const taking = (input, rule = (_state, given) => ({ reply: given ?? null }), parts = {}) =>
  machineWith(rule, { commands: (command) => ({ go: command(input, rule) }), ...parts })

const Tree = z.object({
  get below() {
    return z.array(Tree).max(2)
  }
})
const Branch = v.object({ below: v.pipe(v.array(v.lazy(() => Branch)), v.maxLength(2)) })

const moves = Object.entries({
  Zod: z.object({
    die: z.int().min(1).max(6),
    even: z.int().refine((number) => number % 2 === 0),
    code: z.string().regex(/^[A-Z]{4}$/),
    act: z.discriminatedUnion("kind", [
      z.object({ kind: z.literal("pass") }),
      z.object({ kind: z.literal("grow"), tree: Tree })
    ])
  }),
  Valibot: v.object({
    die: v.pipe(v.number(), v.integer(), v.minValue(1), v.maxValue(6)),
    even: v.pipe(
      v.number(),
      v.integer(),
      v.check((number) => number % 2 === 0)
    ),
    code: v.pipe(v.string(), v.regex(/^[A-Z]{4}$/)),
    act: v.variant("kind", [
      v.object({ kind: v.literal("pass") }),
      v.object({ kind: v.literal("grow"), tree: Branch })
    ])
  })
})

describe.each(moves)("An input in %s", (_, Move) => {
  test("is drawn by the simulator, which finds a fault behind its bounds", () => {
    const machine = taking(Move, (_state, { die, act }) => {
      if (die === 6 && act.tree?.below.length > 0) throw new Error("Planted")
      return {}
    })
    expect(JSON.stringify(simulate(machine, { runs: 20, steps: 10 }).failure)).toContain("Planted")
  })

  test("is described in the OpenAPI document, and named in an error", async () => {
    const machines = [taking(Move, undefined, { signals: { move: Move }, player: Move })]
    const server = await serve({
      machines,
      store: "memory",
      httpPort: 0,
      port: "off",
      redisPort: "off"
    })
    onTestFinished(() => server.close())
    const url = `http://127.0.0.1:${server.addresses.http.port}`
    const { paths } = await (await fetch(`${url}/openapi.json`)).json()
    const { content } = paths["/rooms/m/{id}/commands/go"].post.requestBody
    expect(content["application/json"].schema).toMatchObject({
      required: ["die", "even", "code", "act"],
      properties: { die: { type: "integer", minimum: 1, maximum: 6 } }
    })
    const body = JSON.stringify({ player: { die: 7 } })
    const headers = { "content-type": "application/json" }
    const joined = await fetch(`${url}/join/m`, { method: "POST", headers, body })
    expect(await joined.json()).toMatchObject({ code: "InvalidInput", field: "player.die" })
  })
})

test("The simulator says what a schema without a description needs", () => {
  const Die = mini.int().check(mini.gte(1), mini.lte(6))
  expect(JSON.stringify(simulate(taking(Die), { runs: 3 }).failure)).toContain(
    "z.toJSONSchema(schema)"
  )
  expect(simulate(taking(mini.toJSONSchema(Die)), { runs: 3 }).failure).toBeUndefined()
})

test.each([
  [{ state: z.object({ log: z.array(z.date()) }) }, 'the state, at "log.*", is a date'],
  [{ state: z.object({ at: z.coerce.date() }) }, 'the state, at "at", is a date'],
  [{ entries: { ids: v.set(v.string()) } }, 'the entries "ids" is a set'],
  [{ player: z.object({ id: z.bigint() }) }, 'the player, at "id", is a bigint'],
  [{ events: { all: z.map(z.int(), z.int()) } }, 'the event "all" is a map'],
  [{ options: z.object({ a: z.int().refine(async () => true) }) }, 'at "a", is async'],
  [{ signals: { hi: v.objectAsync({}) } }, 'the signal "hi" is async']
])(
  "A schema that cannot be saved or is async is a mistake of the definition: %#",
  (parts, words) => {
    expect(() => machineWith(() => ({}), parts)).toThrow(words)
  }
)

test("A schema that turns out to be async fails its command, and nothing else", async () => {
  const Late = z.int().superRefine(() => Promise.resolve())
  const player = await (await testRoom(taking(Late))).join()
  await expect(player.send("go", 1)).rejects.toThrow("the schema is async")
  expect(await player.view()).toBeDefined()
})

test("An input may be left out where its schema allows that", async () => {
  const player = await (await testRoom(taking(z.string().default("none")))).join()
  expect(await player.send("go")).toMatchObject({ reply: "none" })
  await expect(player.send("go", 1)).rejects.toMatchObject({ code: "InvalidInput" })
})

test("A Date in an event arrives as text, and a bot's player is parsed once", async () => {
  const rule = (_state, _input, { emit, addBot }) => {
    emit("rang", { at: new Date(0) })
    addBot()
  }
  const room = await testRoom(
    machineWith(rule, {
      events: { rang: z.object({ at: z.date() }) },
      player: z.object({
        name: z
          .string()
          .prefault("Bot")
          .transform((name) => `${name}!`)
      }),
      view: (_state, _seat, { seats }) => seats.map(({ player }) => player.name),
      bot: () => undefined
    })
  )
  const player = await room.join({ player: { name: "North" } })
  await player.send("go", null)
  expect(await player.events()).toEqual([
    { name: "rang", data: { at: "1970-01-01T00:00:00.000Z" } }
  ])
  await room.restart()
  expect(await room.view()).toEqual(["North!", "Bot!"])
})

test("A machine with schemas of two libraries is played to its end", async () => {
  const [room, board] = [await testRoom(race), await testRoom(leaderboard, { id: "all-time" })]
  const player = await room.join({ player: { name: "North" } })
  await player.send("start")
  await room.advance("1 minute")
  await room.deliver(board)
  expect(await room.jobs()).toMatchObject([{ name: "announce", input: "Bot" }])
  expect(await board.view()).toEqual(["Bot"])
  expect(simulate(race, { runs: 3 }).failure).toBeUndefined()
})
