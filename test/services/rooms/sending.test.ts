import { describe, expect, it } from "@effect/vitest"
import { Effect, Fiber, Result } from "effect"
import { TestClock } from "effect/testing"
import { limits } from "../../../src/domain/limits.ts"
import { engineNames, spectator, startRooms } from "../../support/rooms.ts"
import { makeFaultyStore } from "../../support/stores.ts"

const address = { machine: "tally", id: "room" }

const add = (by: number) => ({ name: "add", input: { by } })

const shown = Result.match({
  onSuccess: (sent) => sent.reply,
  onFailure: (error) => error.code ?? error._tag
})

/** `answers` gets one list of results each time that the sender is answered. */
const sender = (identity, ...commands) => {
  const answers = []
  return { identity, commands, answers, answer: (all) => void answers.push(all.map(shown)) }
}

describe.each(engineNames)("Lists of commands that come at once, on the %s engine,", (engine) => {
  const start = Effect.fnUntraced(function* (options = {}) {
    const disk = yield* makeFaultyStore
    const server = yield* startRooms(engine, disk.store, options)
    const [ann, bob] = [(yield* server.sit()).player, (yield* server.sit()).player]
    const send = (...senders) =>
      Effect.forEach(
        senders,
        ({ identity, commands, answer }) =>
          Effect.map(server.rooms.sendAll(address, identity, commands), answer),
        { concurrency: "unbounded" }
      )
    return { ...server, disk, ann, bob, send }
  })

  it.effect("are each checked as their own sender's, who gets only its own results", () =>
    Effect.gen(function* () {
      const { ann, bob, send } = yield* start()
      const senders = [
        sender(ann, add(1), add(-1)),
        sender(spectator, add(100)),
        sender({ ...bob, tokenHash: ann.tokenHash }, add(100)),
        sender({ ...bob, hold: bob.hold + 1 }, add(100)),
        sender(bob, add(2), add(3))
      ]
      yield* send(...senders)
      expect(senders.map(({ answers }) => answers)).toEqual([
        [[1, "Negative"]],
        [["SeatRequired"]],
        [["InvalidToken"]],
        [["SeatTakenOver"]],
        [[3, 6]]
      ])
    })
  )

  it.effect("are answered only after their commit, and all fail if it does", () =>
    Effect.gen(function* () {
      const { ann, bob, send, disk, view } = yield* start()
      const senders = [sender(ann, add(1)), sender(bob, add(1), add(1))]
      disk.set("hold")
      const sending = yield* Effect.forkChild(send(...senders))
      const finish = yield* disk.nextHeld
      expect(senders.flatMap(({ answers }) => answers)).toEqual([])
      yield* finish("fail")
      yield* Fiber.join(sending)
      expect(senders.flatMap(({ answers }) => answers)).toEqual([
        ["StoreFailed"],
        ["StoreFailed", "StoreFailed"]
      ])
      expect((yield* view()).total).toBe(0)
    })
  )

  it.effect("count against each seat's rate, and a seat that must wait holds up no other", () =>
    Effect.gen(function* () {
      const { ann, bob, send, watch } = yield* start({ rateLimit: 2 })
      const { until } = yield* watch(address)
      yield* send(sender(ann, add(1), add(1)), sender(bob, add(1)))
      const [late, prompt] = [sender(ann, add(10)), sender(bob, add(1))]
      const sending = yield* Effect.forkChild(send(late, prompt))
      yield* until(({ total }) => total === 4)
      yield* TestClock.adjust("999 millis")
      expect([late.answers, prompt.answers]).toEqual([[], [[4]]])
      yield* TestClock.adjust("1 millis")
      yield* Fiber.join(sending)
      expect(late.answers).toEqual([[14]])
    })
  )

  it.effect("never put more than the limit on a room", () =>
    Effect.gen(function* () {
      const { ann, bob, send, watch } = yield* start()
      const { seen } = yield* watch(address)
      const many = Array(limits.waitingPerRoom).fill(add(1))
      yield* send(sender(ann, ...many), sender(bob, ...many))
      expect(seen.map(({ view }) => view.total)).toEqual([0, many.length, 2 * many.length])
    })
  )

  it.effect("let a timer that one of them made due fire before the next", () =>
    Effect.gen(function* () {
      const { ann, bob, send, rooms } = yield* start()
      yield* send(sender(ann, { name: "arm", input: 0 }), sender(bob, add(1)))
      const events = yield* rooms.history(address, { limit: 3 })
      expect(events.map(({ name }) => name)).toEqual(["add", "ring", "arm"])
    })
  )
})
