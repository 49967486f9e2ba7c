import { describe, expect, test } from "vitest"
import { Machine, Schema } from "../../src/index.ts"
import { simulate, testRoom } from "../../src/testing/index.ts"
import { httpClient } from "../support/http.ts"
import { machineWith, sitWith } from "../support/one-rule.ts"
import { connectRedis } from "../support/redis.ts"
import { engineNames } from "../support/rooms.ts"
import { startServer } from "../support/server.ts"
import { joinTerminal } from "../support/terminal.ts"
import { enterRoom } from "../support/websocket.ts"

const add = ({ count }) => ({ state: { count: count + 1 } })

/** Vitest fails the run if this rejection is not handled. */
const late = async () => {
  throw new Error("late")
}

const breaking = (reader, broken) => ({
  view: ({ count }, seat) => (count > 0 && seat === reader ? broken() : count)
})

describe.each(engineNames)("On the %s engine", (engine) => {
  test.each([
    ["is async", late, {}, 'Remove its "async"'],
    ["replies with a promise", (state) => ({ ...add(state), reply: late() }), {}, "a Promise"],
    ["breaks its own view", add, breaking(0, () => NaN), "seat 0"],
    ["breaks another seat's view", add, breaking(1, () => new Map()), "seat 1"],
    ["breaks a spectator's view", add, breaking(undefined, () => JSON.parse("{")), "spectator"],
    ["makes the view async", add, breaking(1, late), 'Remove its "async"'],
    ["makes over async", add, { over: ({ count }) => count > 0 && late() }, 'Remove its "async"']
  ])("a command that %s fails alike on every transport", async (_, rule, parts, advice) => {
    const machines = [machineWith(rule, { view: ({ count }) => count, ...parts })]
    const { port, httpPort, redisPort, logs } = await startServer({ engine, machines })
    const terminal = await joinTerminal(port)
    const { room: id, token } = terminal
    const other = await enterRoom(httpPort, { type: "join", machine: "m", room: id })
    const http = httpClient(httpPort)
    const redis = await connectRedis(redisPort)

    const answers = [
      await terminal.ask("go 1"),
      (await http.post(`/rooms/m/${id}/commands/go`, 1, { token })).body.detail,
      (await other.command("go", 1)).message,
      (await redis.call("ROOM.SEND", "m", id, "go", "1", "SEAT", "0")).error
    ]
    expect(answers).toEqual(Array(4).fill(expect.stringContaining("failed and changed nothing")))
    expect(logs.filter((line) => JSON.parse(line).cause?.includes(advice))).toHaveLength(4)
    for (const reader of [{ token }, { token: other.token }, {}]) {
      expect((await http.get(`/rooms/m/${id}`, reader)).body).toEqual({ version: 2, view: 0 })
    }
    expect(await other.ask({ type: "leave" })).not.toHaveProperty("code")
  })

  test.each([
    ["init", { init: late }],
    ["seats", { seats: late }],
    ["join", { join: late }],
    ["leave", { leave: late }],
    ["view", { view: late }],
    ["invariant", { invariants: { holds: late } }],
    ["timer", { timers: { ring: late }, join: (_, { schedule }) => schedule("ring", 1) }]
  ])("an async %s is named as a fault", async (_, parts) => {
    const play = async () => {
      const room = await testRoom(machineWith(add, parts), { engine })
      const player = await room.join()
      await room.advance(1)
      await player.leave()
    }
    await expect(play()).rejects.toThrow('Remove its "async"')
  })

  test("a join that would break a seated player's view is refused", async () => {
    const join = (state, { seat }) => (seat === 1 ? add(state) : {})
    const { room, lastingView } = await sitWith(engine, add, { join, ...breaking(0, () => NaN) })
    await expect(room.join()).rejects.toThrow("seat 0")
    expect(await lastingView()).toBe(0)
  })

  test("a timer that would break a view changes nothing, and is kept", async () => {
    const { go, room, player } = await sitWith(engine, (_s, _i, c) => c.schedule("ring", 5), {
      timers: { ring: add },
      ...breaking(0, () => NaN)
    })
    await go()
    await expect(room.advance(5)).rejects.toThrow("holds NaN")
    expect(await player.view()).toBe(0)
    await expect(room.advance("1 minute")).rejects.toThrow("holds NaN")
  })

  test("a view that never served spectators stops no player", async () => {
    const view = ({ count }, seat) => `${seat.toFixed()}: ${count}`
    const { go, player, lastingView } = await sitWith(engine, add, { view })
    await go()
    expect(await lastingView()).toBe("0: 1")
    expect(await go()).toMatchObject({ ok: true })
    await player.leave()
  })
})

test.each([{ generate: late }, { text: { parse: late, render: late } }])(
  "The simulator names an async part: %o",
  (parts) => {
    const { failure } = simulate(machineWith(add, parts), { runs: 5 })
    expect(failure.problem).toContain('Remove its "async"')
  }
)

test("Async commands are a mistake in the definition", () => {
  const definition = { name: "m", seats: 1, state: Schema.Int, init: () => 0, view: () => 0 }
  expect(() => Machine.define({ ...definition, commands: late })).toThrow('Remove its "async"')
})

test("a move past the end is too late, and no fault, though its state would not fit", async () => {
  const halve = ({ count }) => ({ state: { count: count / 2 } })
  const parts = { init: () => ({ count: 2 }), over: ({ count }) => count === 1 }
  const { go } = await sitWith("actor", halve, parts)
  await go()
  await expect(go()).rejects.toMatchObject({ code: "RoomOver" })
})
