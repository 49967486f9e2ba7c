import { describe, expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { TestClock } from "effect/testing"
import { makeMemoryStore } from "../../../src/services/stores/memory.ts"
import { testRoom } from "../../../src/testing/index.ts"
import { engineNames, idsOf, settle } from "../../support/rooms.ts"
import { bell, startBells } from "./bell.ts"

const fails = () => {
  throw new Error("Cracked")
}

describe.each(engineNames)("On the %s engine, a rule that keeps failing", (engine) => {
  it.effect("is logged five times a minute and then counted, and hides no other rule", () =>
    Effect.gen(function* () {
      const machine = bell({ timers: { ring: fails } })
      const server = yield* startBells(engine, makeMemoryStore(), [machine])
      const explode = (count) =>
        Effect.replicateEffect(Effect.flip(server.send("room", "explode")), count)
      const [command, timer] = ['The command "explode"', 'The timer "ring"'].map(
        (rule) => `${rule} of "bell" failed`
      )
      yield* explode(100)
      yield* server.sendEach(idsOf("room", 20), "arm", 1000)
      yield* Effect.andThen(TestClock.adjust(1000), settle)
      yield* TestClock.adjust(59_000)
      yield* Effect.andThen(explode(7), server.stop)
      expect(server.messages()).toEqual([
        ...Array(5).fill(`${command}.`),
        ...Array(5).fill(`${timer}.`),
        `95 more like this: ${command}.`,
        `15 more like this: ${timer}.`,
        ...Array(5).fill(`${command}.`),
        `2 more like this: ${command}.`
      ])
      expect([server.logs[0], server.logs[5]].join()).toMatch(/Boom.*Cracked/)
    })
  )

  it.effect("is counted too where a deploy drops the timer of many rooms", () =>
    Effect.gen(function* () {
      const store = makeMemoryStore()
      const old = yield* startBells(engine, store)
      yield* Effect.andThen(old.sendEach(idsOf("room", 20), "arm", 1000), old.stop)
      const server = yield* startBells(engine, store, [bell({ timers: {} })])
      yield* Effect.all([TestClock.adjust(1000), settle, server.stop])
      expect(server.messages().slice(5)).toEqual([`15 more like this: ${server.messages()[0]}`])
    })
  )

  it("gives its cause to a test room every time", async () => {
    const room = await testRoom(bell(), { engine })
    for (let count = 0; count < 10; count++) {
      await expect(room.send("explode")).rejects.toThrow("Boom")
    }
  })
})
