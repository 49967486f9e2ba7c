import { describe, expect, it } from "@effect/vitest"
import { Effect, Exit, Fiber, Scope } from "effect"
import { TestClock } from "effect/testing"
import { keyspace } from "../../../src/machines/keyspace/machine.ts"
import { KEYSPACE_ROOM, RoomBudget } from "../../../src/services/rooms/live/room-memory.ts"
import { makeMemoryStore } from "../../../src/services/stores/memory.ts"
import { engineNames, idsOf, operator, settle, tagOf } from "../../support/rooms.ts"
import { watchReads } from "../../support/stores.ts"
import { bell, startBells } from "./bell.ts"

const BUDGET = 1_000_000
/** Three rooms that hold this fit the budget, and four do not. */
const text = "x".repeat(BUDGET / 14)
const huge = "x".repeat(BUDGET / 2)

describe.each(engineNames)("On the %s engine, with little memory,", (engine) => {
  const start = Effect.fnUntraced(function* (real = makeMemoryStore()) {
    const reads = watchReads(real)
    const starting = startBells(engine, reads.store, [bell(), keyspace])
    return { ...(yield* Effect.provideService(starting, RoomBudget, BUDGET)), reads }
  })

  /** Memory is full of rooms that are watched. */
  const startFull = Effect.gen(function* () {
    const server = yield* start()
    const watching = yield* Scope.fork(yield* Effect.scope)
    for (const id of idsOf("watched", 5)) {
      yield* server.send(id, "write", "")
      yield* Scope.provide(server.watch({ machine: "bell", id }, operator), watching)
      yield* server.send(id, "write", text)
    }
    return { ...server, unwatch: Scope.close(watching, Exit.void) }
  })

  it.effect("the least recently used room leaves, and comes back as it was", () =>
    Effect.gen(function* () {
      const { send, rooms, loadedIds } = yield* start()
      yield* send("largest", "write", `${text}!!!`)
      for (const id of ["a", "b", "c", "a", "d"]) yield* send(id, "write", text)
      yield* settle
      expect(yield* loadedIds).toEqual(["a", "c", "d", "largest"])
      expect((yield* rooms.inspect({ machine: "bell", id: "b" })).state.text).toBe(text)
    })
  )

  it.effect("entries weigh as a state does, and an empty room weighs too", () =>
    Effect.gen(function* () {
      const { sendEach, loadedIds } = yield* start()
      yield* Effect.andThen(sendEach(idsOf("noted", 10), "note", text), settle)
      expect(yield* loadedIds).toHaveLength(4)
      yield* Effect.andThen(sendEach(idsOf("empty", 300), "write", ""), settle)
      expect((yield* loadedIds).length).toBeLessThan(150)
    })
  )

  it.effect("a new room is refused or waits, in order, while no room can leave", () =>
    Effect.gen(function* () {
      const { send, rooms, unwatch } = yield* startFull
      expect(yield* tagOf(send("new", "write", "", false))).toBe("Overloaded")
      const patient = yield* Effect.forEach(["first", "second"], (word) =>
        Effect.forkChild(send("new", "write", word), { startImmediately: true })
      )
      yield* send("watched0", "arm", 1_000_000, false)
      yield* settle
      expect(patient.map((fiber) => fiber.pollUnsafe())).toEqual([undefined, undefined])
      yield* Effect.andThen(unwatch, Fiber.joinAll(patient))
      expect((yield* rooms.inspect({ machine: "bell", id: "new" })).state.text).toBe("second")
    })
  )

  it.effect("a caller who waits is told when the server stops", () =>
    Effect.gen(function* () {
      const { send, stop } = yield* startFull
      const waiting = yield* Effect.forkChild(send("new", "write", ""))
      yield* Effect.andThen(settle, stop)
      expect(yield* tagOf(Fiber.join(waiting))).toBe("Unavailable")
    })
  )

  it.effect("loads take turns, though their callers give up, and the hasty wait five seconds", () =>
    Effect.gen(function* () {
      const { send, reads } = yield* start()
      reads.hold(() => true)
      const ask = (id) => Effect.forkChild(send(id, "write", "", false), { startImmediately: true })
      for (const id of idsOf("gone", 10)) yield* Fiber.interrupt(yield* ask(id))
      const refused = yield* ask("refused")
      yield* TestClock.adjust("5 seconds")
      expect(yield* tagOf(Fiber.join(refused))).toBe("Overloaded")
      const served = yield* Effect.forEach(idsOf("served", 10), ask)
      expect(reads.loads).toEqual(["gone0"])
      yield* Effect.andThen(reads.release, Fiber.joinAll(served))
    })
  )

  it.effect("large rooms that are asked for at once do not all load side by side", () =>
    Effect.gen(function* () {
      const real = makeMemoryStore()
      const ids = idsOf("large", 6)
      const first = yield* startBells(engine, real)
      for (let page = 0; page < 4; page++) yield* first.sendEach(ids, "note", "x".repeat(1_100_000))
      yield* first.stop
      const loading = new Set()
      let most = 0
      const records = (address, after) =>
        Effect.tap(real.records(address, after), ({ isLast }) => {
          most = Math.max(most, loading.add(address.id).size)
          if (isLast) loading.delete(address.id)
          return Effect.yieldNow
        })
      const { sendEach } = yield* start({ ...real, records })
      yield* sendEach(ids, "write", "")
      expect(most).toBe(2)
    })
  )

  it.effect("a room above the budget and the Redis keys stay through a flood", () =>
    Effect.gen(function* () {
      const { send, sendEach, rooms, reads } = yield* start()
      const input = { pipelines: [[["SET", "key", huge]]] }
      for (const round of ["a", "b"]) {
        yield* rooms.send(KEYSPACE_ROOM, operator, { name: "run", input, create: true })
        yield* send("giant", "note", huge + huge)
        yield* sendEach(idsOf(round, 10), "write", text)
      }
      expect(reads.loads.filter((id) => id === "0" || id === "giant")).toEqual(["0", "giant"])
    })
  )
})
