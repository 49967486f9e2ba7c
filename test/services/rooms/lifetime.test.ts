import { describe, expect, it } from "@effect/vitest"
import { Effect, Fiber, Scheduler } from "effect"
import { TestClock } from "effect/testing"
import { limits } from "../../../src/domain/limits.ts"
import { rulesOf } from "../../../src/domain/machine/machine.ts"
import { Restoring } from "../../../src/domain/saved/restore.ts"
import { guess } from "../../../src/machines/guess.ts"
import { tally } from "../../support/machines.ts"
import { engineNames, spectator, startRooms, tagOf } from "../../support/rooms.ts"
import { savedRecords } from "../../support/saved.ts"
import { makeFaultyStore } from "../../support/stores.ts"

const address = { machine: "tally", id: "room" }

/** Moves the clock in steps, so that each fiber that wakes can go back to sleep. */
const pass = (steps: number, step: `${number} ${"seconds" | "hours"}`) =>
  Effect.replicateEffect(TestClock.adjust(step), steps)

describe.each(engineNames)("On the %s engine", (engine) => {
  const start = Effect.fnUntraced(function* (options = {}) {
    const disk = yield* makeFaultyStore
    const server = yield* startRooms(engine, disk.store, options)
    const { send } = yield* server.sit()
    const add = (by, patient = false) => send("add", { by }, {}, patient)
    return { ...server, disk, send, add }
  })

  describe("an idle room", () => {
    it.effect("leaves memory, and comes back as it was", () =>
      Effect.gen(function* () {
        const { host, add } = yield* start()
        yield* add(7)
        yield* pass(3, "30 seconds")
        expect(yield* host.loaded).toEqual([])
        expect((yield* add(1)).reply).toBe(8)
      })
    )

    it.effect("stays while it is watched", () =>
      Effect.gen(function* () {
        const { host, watch, sit } = yield* start()
        yield* sit("other")
        yield* watch(address)
        yield* pass(3, "30 seconds")
        expect(yield* host.loaded).toEqual([address])
      })
    )

    it.effect("has its timer fired though it has left memory", () =>
      Effect.gen(function* () {
        const { host, send, disk } = yield* start()
        const saved = Effect.map(savedRecords(disk.store, address), (records) => {
          const restoring = new Restoring(rulesOf(tally))
          for (const record of records) restoring.add(record)
          return restoring.finish().body.state
        })
        yield* send("arm", 300_000)
        yield* pass(9, "30 seconds")
        expect([yield* host.loaded, (yield* saved).rings]).toEqual([[], 0])
        yield* pass(1, "30 seconds")
        yield* TestClock.adjust(0)
        expect((yield* saved).rings).toBe(1)
      })
    )

    it.effect("has its timer fired once, when a failing store is back", () =>
      Effect.gen(function* () {
        const { send, disk, watch } = yield* start()
        const watcher = yield* watch(address)
        yield* send("arm", 1000)
        disk.set("fail")
        yield* pass(5, "1 seconds")
        expect(watcher.seen.at(-1).view.rings).toBe(0)
        disk.set("work")
        yield* pass(5, "1 seconds")
        expect(watcher.seen.map(({ view }) => view.rings)).toEqual([0, 0, 1])
      })
    )

    it.effect("that does not exist is not kept for having been asked for", () =>
      Effect.gen(function* () {
        const { host, view } = yield* start()
        expect(yield* tagOf(view("nowhere"))).toBe("RoomNotFound")
        expect(yield* host.loaded).toEqual([address])
      })
    )

    it.effect("of the guessing game is removed after a day, finished or abandoned", () =>
      Effect.gen(function* () {
        const { rooms, send, sit } = yield* start({
          machines: [guess({ players: 2, maxGuess: 0 })]
        })
        yield* send("guess", { value: 0 })
        yield* sit("abandoned")
        yield* pass(23, "1 hours")
        expect(yield* rooms.listAll("guess", { limit: 9 })).toHaveLength(2)
        yield* pass(2, "1 hours")
        expect(yield* rooms.listAll("guess", { limit: 9 })).toEqual([])
      })
    )
  })

  describe("a flooded room", () => {
    it.effect("refuses the hasty, holds the patient, and leaves other rooms alone", () =>
      Effect.gen(function* () {
        const { disk, add, sit, view } = yield* start()
        yield* sit("other")
        disk.set("hold")
        const flood = yield* Effect.replicateEffect(Effect.forkChild(add(1)), limits.waitingPerRoom)
        const release = yield* disk.nextHeld
        yield* TestClock.adjust(1)
        expect(yield* tagOf(add(1))).toBe("Overloaded")
        const patient = yield* Effect.forkChild(add(1, true))
        expect((yield* view("other")).total).toBe(0)
        disk.set("work")
        yield* release("save")
        yield* Fiber.joinAll(flood)
        expect((yield* Fiber.join(patient)).reply).toBe(limits.waitingPerRoom + 1)
      })
    )

    it.effect("counts the answers that it holds for readers who have given up", () =>
      Effect.gen(function* () {
        const { disk, add, view } = yield* start()
        disk.set("hold")
        const first = yield* Effect.forkChild(add(1))
        const release = yield* disk.nextHeld
        const readers = yield* Effect.replicateEffect(
          Effect.forkChild(view()),
          limits.waitingPerRoom - 1
        )
        yield* TestClock.adjust(1)
        yield* Fiber.interruptAll(readers)
        expect(yield* tagOf(add(1))).toBe("Overloaded")
        disk.set("work")
        yield* release("save")
        yield* Fiber.join(first)
        expect((yield* add(1)).reply).toBe(2)
      })
    )

    it.effect("limits each seat's rate, by refusal or by delay", () =>
      Effect.gen(function* () {
        const { add, sit } = yield* start({ rateLimit: 2 })
        yield* Effect.replicateEffect(add(1), 2)
        expect(yield* tagOf(add(1))).toBe("RateLimited")
        const patient = yield* Effect.forkChild(add(1, true))
        expect((yield* (yield* sit()).send("add", { by: 1 })).reply).toBe(3)
        yield* TestClock.adjust("1 second")
        expect((yield* Fiber.join(patient)).reply).toBe(4)
      })
    )
  })

  describe("an interrupted caller", () => {
    it.effect("gives its place back, at whichever instruction it was stopped", () =>
      Effect.gen(function* () {
        const { host, add } = yield* start()
        for (let budget = 2; budget < 20; budget++) {
          const paused = Effect.provideService(add(1), Scheduler.MaxOpsBeforeYield, budget)
          yield* Fiber.interrupt(yield* Effect.forkChild(paused, { startImmediately: true }))
        }
        yield* pass(3, "30 seconds")
        expect(yield* host.loaded).toEqual([])
      })
    )

    it.effect("leaves its command whole, and the room free to go on and to idle", () =>
      Effect.gen(function* () {
        const { disk, host, add } = yield* start()
        disk.set("hold")
        const caller = yield* Effect.forkChild(add(1))
        const release = yield* disk.nextHeld
        yield* Fiber.interrupt(caller)
        disk.set("work")
        yield* release("save")
        expect((yield* add(1)).reply).toBe(2)
        yield* pass(3, "30 seconds")
        expect(yield* host.loaded).toEqual([])
      })
    )

    it.effect("does not cancel the load that others wait for", () =>
      Effect.gen(function* () {
        const first = yield* start()
        yield* first.stop
        const { store } = first.disk
        const slow = { ...store, room: (at) => Effect.delay(store.room(at), "1 second") }
        const { rooms } = yield* startRooms(engine, slow)
        const read = Effect.forkChild(rooms.read(address, spectator), { startImmediately: true })
        const [starter, other] = [yield* read, yield* read]
        yield* Fiber.interrupt(starter)
        yield* TestClock.adjust("1 second")
        expect((yield* Fiber.join(other)).version).toBe(1)
      })
    )
  })

  describe("a shutdown", () => {
    const stopMidCommit = Effect.gen(function* () {
      const server = yield* start()
      const watcher = yield* server.watch(address)
      server.disk.set("hold")
      const sent = yield* Effect.forkChild(server.add(1))
      const release = yield* server.disk.nextHeld
      const stopped = yield* Effect.forkChild(server.stop)
      yield* TestClock.adjust(1)
      return { ...server, watcher, sent, release, stopped }
    })

    it.effect("saves what is in flight, refuses what is new, and tells the watchers", () =>
      Effect.gen(function* () {
        const { add, watcher, sent, release, stopped } = yield* stopMidCommit
        expect(yield* tagOf(add(1))).toBe("Unavailable")
        expect(stopped.pollUnsafe()).toBeUndefined()
        yield* release("save")
        yield* Fiber.join(stopped)
        expect((yield* Fiber.join(sent)).reply).toBe(1)
        expect(watcher.seen.at(-1).view.total).toBe(1)
        expect(yield* watcher.ended).toBe("Unavailable")
      })
    )

    it.effect("does not wait for ever on a store that hangs, and says what is unknown", () =>
      Effect.gen(function* () {
        const { sent, stopped } = yield* stopMidCommit
        yield* TestClock.adjust("5 seconds")
        yield* Fiber.join(stopped)
        expect(yield* tagOf(Fiber.join(sent))).toBe("OutcomeUnknown")
      })
    )
  })
})
