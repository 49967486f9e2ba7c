import { describe, expect, it } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { TestClock } from "effect/testing"
import { OutcomeUnknown, StoreFailed } from "../../../src/domain/errors.ts"
import { WakesRoom } from "../../../src/services/rooms/alarms/waker.ts"
import { RoomBudget } from "../../../src/services/rooms/live/room-memory.ts"
import { makeMemoryStore } from "../../../src/services/stores/memory.ts"
import { engineNames, idsOf, settle } from "../../support/rooms.ts"
import { makeFaultyStore, watchReads } from "../../support/stores.ts"
import { bell, startBells } from "./bell.ts"

const moveTo = (time: number) => Effect.andThen(TestClock.setTime(time), settle)

/** More than a page of alarms, and several times what is woken at once. */
const crowd = idsOf("crowd", 300)

/** Cannot read a room whose text is "unfit". */
const strict = bell({
  state: Schema.Struct({ rungAt: Schema.Array(Schema.Int), text: Schema.Literal("") })
})

describe.each(engineNames)("On the %s engine, a timer", (engine) => {
  /** A store in which each of these rooms has a timer, and no server. */
  const storeWith = Effect.fnUntraced(function* (dueAt: Record<number, Array<string>>, unfit = []) {
    const store = makeMemoryStore()
    const { sendEach, stop } = yield* startBells(engine, store)
    for (const [time, ids] of Object.entries(dueAt)) yield* sendEach(ids, "arm", Number(time))
    yield* sendEach(unfit, "write", "unfit")
    yield* stop
    return store
  })

  it.effect("does not wait for the load of a room that was due before it", () =>
    Effect.gen(function* () {
      const reads = watchReads(yield* storeWith({ 1000: ["slow"], 2000: ["stored"] }))
      reads.hold((id) => id === "slow")
      const { send, rung } = yield* startBells(engine, reads.store)
      yield* send("loaded", "arm", 3000)
      for (const time of [1000, 2000, 3000]) yield* moveTo(time)
      expect(Object.fromEntries(rung)).toEqual({ stored: [2000], loaded: [3000] })
      yield* Effect.andThen(reads.release, settle)
      expect(rung.get("slow")).toEqual([3000])
    })
  )

  it.effect("runs its rule while another room's commit hangs", () =>
    Effect.gen(function* () {
      const disk = yield* makeFaultyStore
      const { send, rung } = yield* startBells(engine, disk.store)
      yield* Effect.all([send("first", "arm", 1000), send("second", "arm", 2000)])
      disk.set("hold")
      for (const time of [1000, 2000, 3000]) yield* moveTo(time)
      disk.set("work")
      yield* Effect.andThen((yield* disk.nextHeld)("save"), settle)
      expect(Object.fromEntries(rung)).toEqual({ first: [1000], second: [2000] })
    })
  )

  it.effect.each([
    ["at the start", 1000],
    ["while the server runs", 0]
  ])("is on time behind a crowd that is due %s, of which a few load at once", ([, startAt]) =>
    Effect.gen(function* () {
      const reads = watchReads(yield* storeWith({ 1000: crowd, 2000: ["stored"] }))
      reads.hold((id) => id !== "stored")
      yield* moveTo(startAt)
      const { rung } = yield* Effect.provideService(
        startBells(engine, reads.store),
        RoomBudget,
        50e6
      )
      yield* Effect.addFinalizer(() => reads.release)
      for (const time of [1000, 2000]) yield* moveTo(time)
      expect(Object.fromEntries(rung)).toEqual({ stored: [2000] })
      expect(reads.loads.length).toBeLessThan(10)
      yield* Effect.andThen(reads.release, settle)
      expect([...rung.values()]).toEqual(Array(crowd.length + 1).fill([2000]))
    })
  )

  it.effect("of a room in memory fires with no read of the store", () =>
    Effect.gen(function* () {
      const reads = watchReads(makeMemoryStore())
      const { send, rung } = yield* startBells(engine, reads.store)
      yield* settle
      reads.scans.length = 0
      for (const time of [1000, 2000])
        yield* Effect.andThen(send("room", "arm", time), moveTo(time))
      expect([rung.get("room"), reads.scans, reads.loads]).toEqual([[1000, 2000], [], ["room"]])
    })
  )

  it.effect("is on time though its room had to leave memory early", () =>
    Effect.gen(function* () {
      const start = Effect.provideService(startBells(engine, makeMemoryStore()), RoomBudget, 50_000)
      const { send, sendEach, rung, loadedIds } = yield* start
      yield* send("large", "write", "x".repeat(1000))
      yield* send("room", "arm", 1000)
      yield* sendEach(idsOf("other", 20), "write", "")
      expect(yield* loadedIds).not.toContain("room")
      yield* moveTo(1000)
      expect(rung.get("room")).toEqual([1000])
    })
  )

  it.effect(
    "reads no unreadable room again, which are tried once a minute and logged briefly",
    () =>
      Effect.gen(function* () {
        const real = yield* storeWith({ 1000: crowd, 2000: ["a"], 3000: ["b"] }, crowd)
        const reads = watchReads(real)
        yield* moveTo(1000)
        const { rung, messages } = yield* startBells(engine, reads.store, [strict])
        yield* settle
        expect(reads.loads.splice(0)).toHaveLength(crowd.length)
        yield* moveTo(1001)
        reads.scans.length = 0
        for (const time of [2000, 3000, 60_000]) yield* moveTo(time)
        expect(Object.fromEntries(rung)).toEqual({ a: [2000], b: [3000] })
        expect(reads.loads.splice(0)).toEqual(["a", "b"])
        expect(reads.scans.flat().filter(({ wakeAt }) => wakeAt === 1000)).toEqual([])
        expect(messages()).toHaveLength(5)

        yield* moveTo(61_000)
        expect(reads.loads).toHaveLength(crowd.length)
        expect(messages()).toContainEqual(
          expect.stringMatching(/^\d{3} more like this: A saved bell/)
        )
        expect(messages().length).toBeLessThan(12)
      })
  )

  it.effect("of a stored room fires within a second of the store's recovery", () =>
    Effect.gen(function* () {
      const real = yield* storeWith({ 1000: crowd, 2000: ["late"] })
      const down = new Set(["alarms", "records", "commit"])
      const failure = Effect.fail(new StoreFailed({ message: "The store is down." }))
      const store = { ...real }
      for (const name of down) {
        store[name] = (...given) =>
          Effect.suspend(() => (down.has(name) ? failure : real[name](...given)))
      }
      const { rung } = yield* startBells(engine, store)
      let now = 2000
      yield* moveTo(now)
      for (const name of down) {
        expect(rung.size).toBe(0)
        down.delete(name)
        yield* moveTo((now += 1000))
      }
      expect([...rung.values()]).toEqual(Array(crowd.length + 1).fill([now]))
    })
  )

  it.effect("is tried once a second, and no more, while its commits get no answer", () =>
    Effect.gen(function* () {
      let commits = 0
      const lost = Effect.fail(new OutcomeUnknown({ message: "No answer." }))
      const real = yield* storeWith({ 1000: ["room"] })
      yield* startBells(engine, { ...real, commit: () => (commits++, lost) })
      for (const time of [1000, 1500, 2000]) yield* moveTo(time)
      expect(commits).toBe(2)
    })
  )

  it.effect("fires though its room left memory before it learnt that the timer was saved", () =>
    Effect.gen(function* () {
      const disk = yield* makeFaultyStore
      let canLoad = true
      const failure = Effect.fail(new StoreFailed({ message: "The read failed." }))
      const store = {
        ...disk.store,
        records: (...at) => (canLoad ? disk.store.records(...at) : failure)
      }
      const { send, rung, loadedIds } = yield* startBells(engine, store)
      disk.set("hold")
      yield* Effect.forkChild(send("room", "arm", 1000))
      const release = yield* disk.nextHeld
      canLoad = false
      disk.set("work")
      yield* release("save, but report unknown")
      for (const time of [0, 30_000, 60_000]) yield* moveTo(time)
      expect(yield* loadedIds).toEqual([])
      canLoad = true
      yield* moveTo(120_000)
      expect(rung.has("room")).toBe(true)
    })
  )

  it.effect("in a shared store is left to its owner, and fires once its room is ours", () =>
    Effect.gen(function* () {
      const reads = watchReads({ ...(yield* storeWith({ 1000: ["room"] })), shared: true })
      let isOurs = false
      const wakes = { has: () => isOurs, share: () => `${isOurs}` }
      const { rung } = yield* Effect.provideService(
        startBells(engine, reads.store),
        WakesRoom,
        wakes
      )
      for (const time of [0, 1000, 2000, 3000]) yield* moveTo(time)
      expect(reads.loads).toEqual([])
      isOurs = true
      yield* moveTo(4000)
      expect(rung.get("room")).toEqual([4000])
    })
  )
})
