import { describe, expect, it } from "@effect/vitest"
import { Clock, Effect, Exit, Fiber, Scope } from "effect"
import { TestClock } from "effect/testing"
import { StoreFailed } from "../../../src/domain/errors.ts"
import { askOne } from "../../../src/services/rooms/host.ts"
import { CONNECT_WITHIN_MS, Reachable } from "../../../src/services/rooms/live/presence.ts"
import { makeMemoryStore } from "../../../src/services/stores/memory.ts"
import { tally } from "../../support/machines.ts"
import { engineNames, idsOf, operator, settle, startRooms } from "../../support/rooms.ts"
import { makeFaultyStore, watchReads } from "../../support/stores.ts"
import { board, hallWith } from "./hall.ts"

const GRACE = 120_000
const address = { machine: "hall", id: "room" }

const pass = (millis: number) =>
  settle.pipe(Effect.andThen(TestClock.adjust(millis)), Effect.andThen(settle))

/** In steps, so that each retry gets its turn. */
const passSlowly = (millis: number) => Effect.replicateEffect(pass(millis / 40), 40)

describe.each(engineNames)("presence on the %s engine", (engine) => {
  const start = Effect.fnUntraced(function* (real, machine = hallWith(GRACE)) {
    let isKilled = false
    const commit = (writes) => (isKilled ? Effect.never : real.commit(writes))
    const server = yield* startRooms(engine, { ...real, commit }, { machines: [machine] })
    /** Gives what closes the connection. */
    const connect = Effect.fnUntraced(function* (seat) {
      const scope = Scope.makeUnsafe()
      yield* Scope.provide(server.watch(seat.address, seat.player), scope)
      yield* settle
      return Effect.andThen(Scope.close(scope, Exit.void), settle)
    })
    const resume = (player, connects: boolean) =>
      askOne(server.host, address, { kind: "Resume", player, connects }, true).pipe(
        Effect.map(({ hold }) => ({ address, player: { ...player, hold } }))
      )
    const kill = Effect.suspend(() => ((isKilled = true), server.stop))
    return { ...server, connect, resume, kill }
  })

  it.effect("a seat is online while it is watched, and is freed a grace after that", () =>
    Effect.gen(function* () {
      const { sit, connect, view } = yield* start(makeMemoryStore())
      const close = yield* connect(yield* sit())
      yield* pass(2 * GRACE)
      expect(yield* view()).toEqual({ online: [0], log: ["0 online"] })
      yield* close
      expect(yield* view()).toEqual({ online: [], log: ["0 online", "0 offline"] })
      yield* pass(GRACE - 1)
      expect((yield* view()).log).toHaveLength(2)
      yield* pass(1)
      expect((yield* view()).log.at(-1)).toBe("0 absent")
    })
  )

  it.effect("a second connection, and the operator looking as the seat, change nothing", () =>
    Effect.gen(function* () {
      const { sit, connect, view } = yield* start(makeMemoryStore())
      const seat = yield* sit()
      yield* connect({ address, player: { role: "operator", seat: 0 } })
      const closeFirst = yield* connect(seat)
      const closeSecond = yield* connect({ address, player: { ...seat.player, hold: undefined } })
      yield* closeFirst
      expect((yield* view()).log).toEqual(["0 online"])
      yield* closeSecond
      expect((yield* view()).log).toEqual(["0 online", "0 offline"])
    })
  )

  it.effect("a connection that replaces another is no change, whenever the old one closes", () =>
    Effect.gen(function* () {
      const { store, set, nextHeld } = yield* makeFaultyStore
      const { sit, connect, resume, view } = yield* start(store)
      const seat = yield* sit()
      const closeLate = yield* connect(seat)
      const second = yield* resume(seat.player, true)
      yield* pass(CONNECT_WITHIN_MS - 1)
      const closeEarly = yield* connect(second)
      yield* closeLate

      set("hold")
      const resuming = yield* Effect.forkChild(resume(second.player, true))
      const save = yield* nextHeld
      yield* closeEarly
      set("work")
      yield* save("save")
      yield* connect(yield* Fiber.join(resuming))
      yield* pass(2 * GRACE)
      expect(yield* view()).toEqual({ online: [0], log: ["0 online"] })
    })
  )

  it.effect.each([true, false])(
    "a resume (connects: %s) that never watches goes offline",
    (connects) =>
      Effect.gen(function* () {
        const { sit, connect, resume, view } = yield* start(makeMemoryStore())
        const seat = yield* sit()
        yield* connect(seat)
        yield* resume(seat.player, connects)
        yield* pass(CONNECT_WITHIN_MS)
        expect(yield* view()).toEqual({ online: [], log: ["0 online", "0 offline"] })
      })
  )

  it.effect.each(["fail", "save, but report unknown"])(
    "a close is noted once though its commit ends in: %s",
    (verdict) =>
      Effect.gen(function* () {
        const { store, set, nextHeld } = yield* makeFaultyStore
        const { sit, connect, view } = yield* start(store)
        const close = yield* connect(yield* sit())
        set("hold")
        yield* close
        set("work")
        yield* (yield* nextHeld)(verdict)
        yield* pass(1000)
        expect(yield* view()).toEqual({ online: [], log: ["0 online", "0 offline"] })
      })
  )

  it.effect("a room stays in memory until its last close is saved", () =>
    Effect.gen(function* () {
      const { store, set } = yield* makeFaultyStore
      const { sit, connect, host } = yield* start(store)
      const close = yield* connect(yield* sit())
      set("fail")
      yield* close
      yield* passSlowly(2 * GRACE)
      set("work")
      yield* pass(1000)
      expect(yield* store.active("hall", "", 10)).toEqual([])
      yield* passSlowly(3 * GRACE)
      expect(yield* host.loaded).toEqual([])
    })
  )

  it.effect.each([0, 10 * GRACE])(
    "%i ms after a kill nobody is online, in rooms that nobody opens too, and grace starts anew",
    (downMs) =>
      Effect.gen(function* () {
        const store = makeMemoryStore()
        const first = yield* start(store)
        const ids = idsOf("room", 300)
        for (const id of ids) {
          const { address, player } = yield* first.sit(id)
          yield* first.watch(address, player)
        }
        yield* first.sit("room0")
        yield* settle
        yield* first.kill
        expect(yield* store.active("hall", "", 1000)).toHaveLength(300)
        yield* pass(downMs)

        const { view } = yield* start(store)
        yield* settle
        expect(yield* store.active("hall", "", 1000)).toEqual([])
        yield* pass(GRACE - 1)
        expect(yield* view("room0")).toEqual({ online: [], log: ["0 online", "0 offline"] })
        yield* pass(1)
        expect((yield* view("room0")).log.slice(2)).toEqual(["0 absent", "1 absent"])
      })
  )

  it.effect("a player who comes back within the grace after a long outage keeps the seat", () =>
    Effect.gen(function* () {
      const store = makeMemoryStore()
      const first = yield* start(store)
      const seat = yield* first.sit()
      yield* first.connect(seat)
      yield* first.kill
      yield* pass(10 * GRACE)
      const { connect, resume, view } = yield* start(store)
      yield* pass(GRACE - 1)
      yield* connect(yield* resume(seat.player, true))
      yield* pass(2 * GRACE)
      expect(yield* view()).toEqual({ online: [0], log: ["0 online", "0 offline", "0 online"] })
    })
  )

  it.effect("after a slow start, a grace counts from when the ports open", () =>
    Effect.gen(function* () {
      const store = makeMemoryStore()
      const first = yield* start(store)
      yield* first.sit()
      yield* first.kill
      const reachable = { since: Infinity }
      const { view } = yield* Effect.provideService(start(store), Reachable, reachable)
      yield* passSlowly(2.5 * GRACE)
      reachable.since = yield* Clock.currentTimeMillis
      yield* pass(GRACE - 1)
      expect((yield* view()).log).toEqual([])
      yield* pass(1)
      expect((yield* view()).log).toEqual(["0 absent"])
    })
  )

  it.effect("a restart in an outage corrects presence when the store is back", () =>
    Effect.gen(function* () {
      const { store, set } = yield* makeFaultyStore
      const first = yield* start(store)
      yield* first.connect(yield* first.sit())
      yield* first.kill
      set("fail")
      yield* start(store)
      yield* pass(1000)
      set("work")
      yield* pass(1000)
      expect(yield* store.active("hall", "", 10)).toEqual([])
    })
  )

  it.effect.each(["commits fail", "a commit hangs", "loads fail", "alarms cannot be read"])(
    "while %s for longer than the grace, nobody loses a seat",
    (outage) =>
      Effect.gen(function* () {
        const faulty = yield* makeFaultyStore
        let isDown = false
        const failing =
          (when: string, read) =>
          (...page) =>
            isDown && outage === when
              ? Effect.fail(new StoreFailed({ message: "Down." }))
              : read(...page)
        const { sit, view, rooms } = yield* start({
          ...faulty.store,
          records: failing("loads fail", faulty.store.records),
          alarms: failing("alarms cannot be read", faulty.store.alarms)
        })
        yield* sit()
        isDown = true
        if (outage === "commits fail") faulty.set("fail")
        if (outage === "a commit hangs") faulty.set("hold")
        yield* Effect.forkChild(Effect.ignore(rooms.create("hall", { id: "other" }, {})))
        yield* passSlowly(3 * GRACE)
        isDown = false
        faulty.set("work")
        if (outage === "a commit hangs") yield* (yield* faulty.nextHeld)("save")
        yield* passSlowly(GRACE - 1000)
        expect((yield* view()).log).toEqual([])
        yield* passSlowly(GRACE + 2000)
        expect((yield* view()).log).toEqual(["0 absent"])
      })
  )

  it.effect(
    "a machine with no presence writes nothing for a connection, and loads no room at a start",
    () =>
      Effect.gen(function* () {
        const faulty = yield* makeFaultyStore
        const { store, loads } = watchReads(faulty.store)
        const { sit, connect, kill } = yield* start(store, tally)
        const seat = yield* sit()
        faulty.commits.length = loads.length = 0
        yield* yield* connect(seat)
        yield* connect(seat)
        yield* kill
        yield* start(store, tally)
        yield* pass(CONNECT_WITHIN_MS)
        expect([faulty.commits, loads]).toEqual([[], []])
      })
  )

  it.effect(
    "a room with no seats shows its first state before it exists, and after it is removed",
    () =>
      Effect.gen(function* () {
        const { store, commits } = yield* makeFaultyStore
        const { rooms, host, watch } = yield* start(store, board)
        const top = { machine: "board", id: "top" }
        const scope = Scope.makeUnsafe()
        const { seen } = yield* Scope.provide(watch(top), scope)
        expect([seen.length, commits]).toEqual([1, []])
        yield* rooms.create("board", { id: "top", options: { from: 5 } }, { operator: true })
        yield* rooms.send(top, operator, { name: "win", input: undefined })
        yield* askOne(host, top, { kind: "Remove" }, true)
        yield* rooms.send(top, operator, { name: "win", input: undefined, create: true })
        yield* askOne(host, top, { kind: "Remove" }, true)
        expect(seen.map(({ version, view }) => `${version}: ${view.score}`)).toEqual([
          "0: 0",
          "0: 5",
          "1: 6",
          "0: 0",
          "1: 1",
          "0: 0"
        ])
        yield* Scope.close(scope, Exit.void)
        expect(yield* host.loaded).toEqual([])
      })
  )
})
