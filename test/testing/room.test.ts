import { it } from "@effect/vitest"
import { Effect } from "effect"
import { TestClock } from "effect/testing"
import { Machine, Schema } from "roomkeeper"
import { testRoom, testRoomEffect } from "roomkeeper/testing"
import { expect, expectTypeOf, test } from "vitest"
import auction from "../../examples/auction.ts"
import { counter } from "../../src/machines/counter.ts"

const Delay = Schema.Struct({ ms: Schema.Int })

const clock = Machine.define({
  name: "clock",
  seats: 1,
  state: Schema.Struct({ rang: Schema.Array(Schema.Finite), ms: Schema.Int }),
  init: () => ({ rang: [], ms: 0 }),
  join: (_, { user, reject }) => (user === "banned" ? reject("Banned", { user }) : {}),
  commands: (command) => ({
    every: command.operator(Delay, (state, { ms }, { schedule }) => {
      schedule("ring", ms)
      return { state: { ...state, ms } }
    }),
    arm: command.operator((_state, _input, { schedule }) => {
      schedule("explode", 1000)
      return {}
    }),
    spin: command.operator((_state, _input, { schedule }) => {
      schedule("spin", 0)
      return {}
    }),
    fail: command.operator(() => {
      throw new RangeError("out of luck")
    })
  }),
  timers: {
    ring: (state, { now, schedule }) => {
      schedule("ring", state.ms)
      return { state: { ...state, rang: [...state.rang, now] } }
    },
    spin: (_, { schedule }) => {
      schedule("spin", 0)
      return {}
    },
    explode: () => {
      throw new Error("boom")
    }
  },
  view: () => null,
  invariants: { "it is never set to 13": ({ ms }) => ms !== 13 }
})

test.each(["actor", "cas"] as const)("calls made together all apply on %s", async (engine) => {
  const room = await testRoom(counter, { engine })
  const answers = await Promise.all(Array.from({ length: 5000 }, () => room.send("increment")))
  expect(new Set(answers.map((answer) => answer.ok && answer.reply.count)).size).toBe(5000)
  expect(await room.view()).toEqual({ count: 5000 })
})

test("the seed decides the rules' random values", async () => {
  const reserve = async (seed: number) =>
    (await (await testRoom(auction, { seed })).state()).reserve
  const reserves = await Promise.all([1, 2, 3, 4, 1].map(reserve))
  expect(reserves[4]).toBe(reserves[0])
  expect(new Set(reserves).size).toBeGreaterThan(1)
})

test("each timer fires at its own time, across years and restarts", async () => {
  const year = 365 * 86_400_000
  const room = await testRoom(clock)
  await room.send("every", { ms: year })
  await room.advance(2 * year - 1)
  expect((await room.state()).rang).toEqual([year])
  await room.restart()
  await room.advance(year + 1)
  expect((await room.state()).rang).toEqual([year, 2 * year, 3 * year])
})

test("what a rule or a timer throws fails the call, with the cause", async () => {
  const room = await testRoom(clock)
  await expect(room.send("fail")).rejects.toMatchObject({
    code: "RuleFailed",
    message: 'The command "fail" of "clock" failed. out of luck',
    cause: expect.any(RangeError)
  })
  await room.send("arm")
  await expect(room.advance("1 second")).rejects.toThrow('timer "explode" of "clock" failed. boom')
})

test("a broken invariant fails the call that broke it", async () => {
  const room = await testRoom(clock)
  await expect(room.send("every", { ms: 13 })).rejects.toThrow('"it is never set to 13" does not')
})

test("a timer that never lets the room rest fails the test instead of hanging it", async () => {
  const room = await testRoom(clock)
  await expect(room.send("spin")).rejects.toThrow("never comes to rest")
})

test("a refusal has the code that a client would get", async () => {
  const room = await testRoom(clock)
  await expect(room.join("banned")).rejects.toMatchObject({
    code: "Banned",
    details: { user: "banned" }
  })
  const player = await room.join()
  await expect(room.join()).rejects.toMatchObject({ code: "RoomFull" })
  await expect(player.send("arm")).rejects.toMatchObject({ code: "OperatorOnly" })
  await expect(room.send("every", { ms: 0.5 })).rejects.toMatchObject({ field: "ms" })
  await player.leave()
  await expect(player.view()).rejects.toMatchObject({ code: "InvalidToken" })
})

test("a mistake in using the kit is named", async () => {
  await expect(testRoom({} as never)).rejects.toThrow("Machine.define")
  await expect(testRoom(clock, { engine: "fast" as never })).rejects.toThrow("actor or cas")
  await expect((await testRoom(clock)).advance("soon" as never)).rejects.toThrow("got soon")
})

test("names, inputs, answers and views have the machine's types", async () => {
  const player = await (await testRoom(auction)).join()
  const answer = await player.send("bid", { amount: 0 })
  if (!answer.ok) expectTypeOf(answer.code).toEqualTypeOf<"TooLow">()
  expectTypeOf((await player.view()).high).toEqualTypeOf<number>()
  // @ts-expect-error There is no such command.
  await expect(player.send("fold")).rejects.toMatchObject({ code: "UnknownCommand" })
  // @ts-expect-error A bid needs an amount.
  await expect(player.send("bid")).rejects.toMatchObject({ code: "InvalidInput" })
})

it.effect("in an Effect test, the room runs on the test's clock", () =>
  Effect.gen(function* () {
    const room = yield* testRoomEffect(clock)
    yield* room.send("every", { ms: 1000 })
    yield* TestClock.adjust("2500 millis")
    yield* room.restart()
    yield* room.advance("1 second")
    expect((yield* room.state()).rang).toEqual([1000, 2000, 3000])
    expect((yield* Effect.flip(room.send("fail"))).code).toBe("RuleFailed")
  })
)
