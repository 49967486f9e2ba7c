import { describe, expect, it } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { TestClock } from "effect/testing"
import { engineNames, spectator, startRooms, tagOf } from "../../support/rooms.ts"
import { entriesIn } from "../../support/saved.ts"
import { makeFaultyStore } from "../../support/stores.ts"

const address = { machine: "tally", id: "room" }

describe.each(engineNames)("A commit on the %s engine", (engine) => {
  const start = Effect.gen(function* () {
    const disk = yield* makeFaultyStore
    const server = yield* startRooms(engine, disk.store)
    const { send, player } = yield* server.sit()
    const totals = (
      (watcher) => () =>
        watcher.seen.map(({ view }) => view.total)
    )(yield* server.watch(address))
    return { ...server, disk, send, player, totals, add: (by, more?) => send("add", { by }, more) }
  })

  it.effect("that stalls holds back every reply, rejection, read and view", () =>
    Effect.gen(function* () {
      const { disk, rooms, add, totals, watch } = yield* start
      disk.set("hold")
      const sent = yield* Effect.forkChild(add(1))
      const release = yield* disk.nextHeld
      const refused = yield* Effect.forkChild(tagOf(add(-1)))
      const read = yield* Effect.forkChild(rooms.read(address, spectator))
      const late = yield* Effect.forkChild(watch(address))
      yield* TestClock.adjust("10 minutes")
      expect([sent, refused, read, late].filter((fiber) => fiber.pollUnsafe())).toEqual([])
      expect(totals()).toEqual([0])

      yield* release("save")
      expect((yield* Fiber.join(sent)).reply).toBe(1)
      expect(yield* Fiber.join(refused)).toBe("Rejected")
      expect((yield* Fiber.join(read)).view.total).toBe(1)
      expect((yield* Fiber.join(late)).seen).toHaveLength(1)
      expect(totals()).toEqual([0, 1])
    })
  )

  it.effect("that stalls leaves untouched rooms readable, and fails the health check", () =>
    Effect.gen(function* () {
      const { disk, host, sit, add, view } = yield* start
      yield* sit("other")
      disk.set("hold")
      yield* Effect.forkChild(add(1))
      const release = yield* disk.nextHeld
      expect((yield* view("other")).total).toBe(0)
      yield* host.health
      yield* TestClock.adjust("6 seconds")
      expect(yield* tagOf(host.health)).toBe("Unavailable")
      yield* release("save")
    })
  )

  it.effect("that fails takes down all that built on it, and nobody sees any of it", () =>
    Effect.gen(function* () {
      const { disk, rooms, add, send, totals, view } = yield* start
      disk.set("hold")
      const first = yield* Effect.forkChild(tagOf(add(1)))
      const release = yield* disk.nextHeld
      const behind = [add(10), send("note", { key: "a" }), rooms.read(address, spectator)]
      const others = yield* Effect.forEach(behind, (call) => Effect.forkChild(tagOf(call)))
      yield* TestClock.adjust(1)
      disk.set("work")
      yield* release("fail")
      expect(yield* Fiber.joinAll([first, ...others])).toEqual(Array(4).fill("StoreFailed"))

      expect(yield* add(100)).toEqual({ version: 2, reply: 100 })
      expect(yield* view()).toMatchObject({ total: 100, notes: 0 })
      expect(totals()).toEqual([0, 100])
    })
  )

  it.effect("that fails is logged once, and health returns with the store", () =>
    Effect.gen(function* () {
      const { disk, host, add, logs } = yield* start
      disk.set("fail")
      yield* Effect.replicateEffect(tagOf(add(1)), 3)
      expect(yield* tagOf(host.health)).toBe("StoreFailed")
      disk.set("work")
      yield* host.health
      expect(logs.map((line) => JSON.parse(line).message)).toEqual([
        "The disk is full.",
        "The store works again."
      ])
    })
  )

  it.effect("whose outcome is unknown is settled by a retry with the same key", () =>
    Effect.gen(function* () {
      const { disk, add, totals } = yield* start
      const retry = { key: "k", mark: 1 }
      disk.set("hold")
      const sent = yield* Effect.forkChild(tagOf(add(1, { retry })))
      const release = yield* disk.nextHeld
      disk.set("work")
      yield* release("save, but report unknown")
      expect(yield* Fiber.join(sent)).toBe("OutcomeUnknown")
      expect((yield* add(1, { retry })).reply).toBe(1)
      expect(totals()).toEqual([0, 1])
    })
  )

  it.effect("takes what every room has waiting, with each room written once", () =>
    Effect.gen(function* () {
      const { disk, sit, add } = yield* start
      const seats = yield* Effect.forEach(["a", "b", "c"], sit)
      disk.set("hold")
      yield* Effect.forkChild(add(1))
      const release = yield* disk.nextHeld
      const waiting = yield* Effect.forEach([...seats, ...seats], ({ send }) =>
        Effect.forkChild(send("add", { by: 1 }))
      )
      yield* TestClock.adjust(1)
      disk.set("work")
      disk.commits.length = 0
      yield* release("save")
      yield* Fiber.joinAll(waiting)
      const written = disk.commits.map((writes) => writes.map(({ address }) => address.id))
      expect(written).toEqual([["room"], ["a", "b", "c"]])
    })
  )

  it.effect("writes only the entries that changed, and a rejection writes nothing", () =>
    Effect.gen(function* () {
      const { disk, send, add } = yield* start
      yield* Effect.forEach(["a", "b", "c"], (key) => send("note", { key }))
      yield* tagOf(add(-1))
      expect(entriesIn(disk.commits.at(-1)).map(([, key]) => key)).toEqual(["c"])
    })
  )

  it.effect("never holds a token", () =>
    Effect.gen(function* () {
      const { disk, sit } = yield* start
      const { token, player } = yield* sit()
      expect(JSON.stringify(disk.commits)).toContain(player.tokenHash)
      expect(JSON.stringify(disk.commits)).not.toContain(token.split(".").at(-1))
    })
  )

  it.effect("that fails part of a long batch stops the rest from overtaking it", () =>
    Effect.gen(function* () {
      const { disk, rooms, player, view } = yield* start
      const commands = Array(5000).fill({ name: "add", input: { by: 1 } })
      disk.set("hold")
      const sent = yield* Effect.forkChild(rooms.sendAll(address, player, commands))
      const release = yield* disk.nextHeld
      disk.set("work")
      yield* release("fail")
      const tags = (yield* Fiber.join(sent)).map(({ failure }) => failure._tag)
      expect(tags).toEqual(Array(5000).fill("StoreFailed"))
      expect((yield* view()).total).toBe(0)
    })
  )
})
