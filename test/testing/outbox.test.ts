import { it } from "@effect/vitest"
import { Effect } from "effect"
import { simulate, testRoom, testRoomEffect } from "roomkeeper/testing"
import { expect, test, vi } from "vitest"
import { relayWith } from "../services/outbox/machines.ts"

it.effect("rooms on the test's clock exchange messages, with themselves too", () =>
  Effect.gen(function* () {
    const a = yield* testRoomEffect(relayWith(), { id: "a" })
    const b = yield* testRoomEffect(relayWith(), { id: "b" })
    yield* a.send(
      "tell",
      ["c", "b", "a"].map((to) => ({ to, text: "hi" }))
    )
    yield* a.deliver(a, b)
    yield* a.bounce("Gone")
    expect([yield* a.view(), yield* b.view()]).toEqual([["a: hi", "Gone c hi"], ["a: hi"]])
  })
)

test("an output that does not fit, or a rule that throws, fails the test's call", async () => {
  const room = await testRoom(relayWith({ job: { done: () => JSON.parse("") } }))
  await room.send("start", ["x"])
  await expect(room.finishJob("work", 5)).rejects.toThrow("does not fit")
  await expect(room.finishJob("work", "ok")).rejects.toMatchObject({ code: "RuleFailed" })
})

const generate = (random) =>
  random.pick([
    { command: "start", input: ["x"] },
    { command: "tell", input: [{ to: random.pick(["a", "b"]), text: "x" }] }
  ])

test("the simulator settles jobs and messages through crashes, and runs no job", () => {
  const run = vi.fn()
  const { faults, failure } = simulate(relayWith({ run, generate }), { runs: 15 })
  expect(Object.keys(faults)).toEqual(
    expect.arrayContaining(["failed jobs", "failed messages", "crashes"])
  )
  expect(failure).toBeUndefined()
  expect(run).not.toHaveBeenCalled()
})

test.each(["done", "failed", "RoomOver"])("the simulator finds a fault after %s", (word) => {
  const invariants = { never: ({ log }) => !log.some((line) => line.startsWith(word)) }
  const { failure } = simulate(relayWith({ generate, invariants }), { runs: 60 })
  expect(failure?.problem).toContain('"never" does not hold')
})

test.each([
  [{ retries: 3 }, 'has no part "retries"'],
  [{ input: undefined }, '"input"'],
  [{ run: 1 }, '"run"'],
  [{ attempts: 0 }, '"attempts"'],
  [{ timeout: "soon" }, '"timeout"'],
  [{ done: 1 }, '"done"']
])("a job with %o is refused by name", (job, words) => {
  expect(() => relayWith({ job })).toThrow(words)
})
