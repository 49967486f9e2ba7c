import { describe, expect, it } from "@effect/vitest"
import { Clock, Effect } from "effect"
import { askOne } from "../../../src/services/rooms/host.ts"
import { makeMemoryStore } from "../../../src/services/stores/memory.ts"
import { ABSENT, Store } from "../../../src/services/stores/store.ts"
import { engineNames, idsOf, operator, spectator, tagOf } from "../../support/rooms.ts"
import { localStores, watchReads } from "../../support/stores.ts"
import { pass, relay, relayWith, rest, startRelays, table } from "./machines.ts"

const notes = (to: string, ...texts: Array<string>) => texts.map((text) => ({ to, text }))
const seated = { machine: "table", id: "t" }

/** Sends a room the first message of a sender that does not exist, as a dispatcher would. */
const deliverByHand = (host, to, readAt: number) =>
  askOne(
    host,
    to,
    {
      kind: "Deliver",
      from: { ...relay("ghost"), incarnation: "1" },
      readAt,
      messages: [{ number: 1, name: "hear", input: '"boo"', createdAt: 0 }]
    },
    true
  )

describe.each(engineNames)("messages on the %s engine", (engine) => {
  it.effect("they arrive in order, and each that is refused bounces and blocks nothing", () =>
    Effect.gen(function* () {
      const { send, view, rooms } = yield* startRelays(engine, makeMemoryStore())
      yield* send("over", "finish")
      yield* rooms.create("table", { id: "there" }, {})
      const many = idsOf("m", 300)
      yield* send("a", "tell", [
        ...notes("b", "no", "throw", ...many),
        { to: "b", command: "start", text: "x" },
        { to: "b", command: "nothing", text: "x" },
        { to: "over", text: "x" },
        { to: "not an id", text: "x" },
        { machine: "table", to: "missing", text: "x" },
        { machine: "table", to: "there", command: "play", text: "x" },
        { machine: "nothing", to: "c", text: "x" },
        { to: "a", text: "myself" }
      ])
      yield* rest
      expect(yield* view("b")).toEqual(many.map((text) => `a: ${text}`))
      expect(((yield* view("a")) as Array<string>).toSorted()).toEqual([
        "InvalidInput b x",
        "InvalidInput not an id x",
        "No b no",
        "RoomNotFound missing x",
        "RoomOver over x",
        "RuleFailed b throw",
        "SeatRequired there x",
        "UnknownCommand b x",
        "UnknownMachine c x",
        "a: myself"
      ])
    })
  )

  it.effect.each([1, 2, 3, 4])("a crash in commit %d repeats and loses nothing", (commits) =>
    Effect.gen(function* () {
      const store = makeMemoryStore()
      const first = yield* startRelays(engine, store)
      first.hangAfter(commits)
      yield* Effect.forkChild(first.send("a", "tell", notes("b", "1", "no", "2")))
      yield* rest
      yield* first.kill
      yield* pass(24 * 3600_000)
      const { view, outbox } = yield* startRelays(engine, store)
      yield* pass(3000)
      expect([yield* view("a"), yield* view("b")]).toEqual([["No b no"], ["a: 1", "a: 2"]])
      expect((yield* outbox("a")).count).toBe(0)
    })
  )

  it.effect("a receiver remembers a sender that has not heard, even through its own removal", () =>
    Effect.gen(function* () {
      const store = makeMemoryStore()
      const first = yield* startRelays(engine, store)
      first.hangAfter(2)
      yield* first.send("a", "tell", notes("b", "1", "no"))
      yield* rest
      yield* first.kill
      const reads = watchReads(store)
      reads.hold((id) => id === "a")
      const { view, rooms, send, outbox } = yield* startRelays(engine, reads.store)
      expect(yield* view("b")).toEqual(["a: 1"])
      yield* rooms.remove(relay("b"))
      yield* pass(600_000)
      yield* send("b", "hear", "anew")
      yield* reads.release
      yield* pass(5000)
      expect([yield* view("a"), yield* view("b")]).toEqual([["No b no"], ["undefined: anew"]])
      yield* pass(120_000)
      expect((yield* outbox("b")).senders).toBe(0)
    })
  )

  it.effect("a sender that is made again is a new sender", () =>
    Effect.gen(function* () {
      const { send, view, rooms } = yield* startRelays(engine, makeMemoryStore())
      for (const text of ["1", "2"]) {
        yield* send("a", "tell", notes("b", text))
        yield* rest
        yield* rooms.remove(relay("a"))
      }
      expect(yield* view("b")).toEqual(["a: 1", "a: 2"])
    })
  )

  it.effect(
    "a receiver forgets its senders, after which a late repeat is refused",
    () =>
      Effect.gen(function* () {
        const { send, view, outbox, host } = yield* startRelays(engine, makeMemoryStore())
        yield* Effect.forEach(idsOf("s", 600), (id) => send(id, "tell", notes("b", "1")))
        yield* deliverByHand(host, relay("b"), 0)
        yield* rest
        expect((yield* outbox("b")).senders).toBe(601)
        yield* pass(60_000)
        expect((yield* outbox("b")).senders).toBe(0)
        expect(yield* tagOf(deliverByHand(host, relay("b"), 0))).toBe("Unavailable")
        expect(yield* view("b")).toHaveLength(601)
      }),
    240_000
  )

  it.effect("a receiver that is unavailable is waited for, and holds up no other", () =>
    Effect.gen(function* () {
      const reads = watchReads(makeMemoryStore())
      reads.hold((id) => id === "b")
      const { send, view, outbox } = yield* startRelays(engine, reads.store)
      yield* send("a", "tell", [...notes("b", "1", "2"), ...notes("c", "3")])
      yield* pass(300_000)
      expect(yield* view("c")).toEqual(["a: 3"])
      expect((yield* outbox("a")).items[0].error).toContain("does not answer")
      yield* reads.release
      yield* pass(60_000)
      expect([yield* view("a"), yield* view("b")]).toEqual([[], ["a: 1", "a: 2"]])
    })
  )

  it.effect("a bounce whose rule throws is kept, and blocks nothing", () =>
    Effect.gen(function* () {
      const store = makeMemoryStore()
      const first = yield* startRelays(engine, store, [
        relayWith({ bounced: () => JSON.parse("") })
      ])
      for (const text of ["no", "1"]) yield* first.send("a", "tell", notes("b", text))
      yield* rest
      expect(yield* first.view("b")).toEqual(["a: 1"])
      yield* first.stop
      const second = yield* startRelays(engine, store)
      yield* pass(200_000)
      expect(yield* second.view("a")).toEqual(["No b no"])
    })
  )

  it.effect("what a machine that is no longer served may have taken does not bounce", () =>
    Effect.gen(function* () {
      const store = makeMemoryStore()
      const first = yield* startRelays(engine, store)
      yield* first.rooms.create("table", seated, {})
      first.hangAfter(2)
      yield* first.send("a", "tell", [{ machine: "table", to: "t", text: "1" }])
      yield* rest
      yield* first.kill
      const second = yield* startRelays(engine, store, [relayWith()])
      yield* pass(5000)
      yield* second.stop
      const { rooms, view, outbox } = yield* startRelays(engine, store)
      yield* pass(60_000)
      expect([yield* view("a"), (yield* rooms.read(seated, operator)).view]).toEqual([[], ["1"]])
      expect((yield* outbox("a")).count).toBe(0)
    })
  )

  it.effect("on a shared store an unknown command or machine waits for a newer server", () =>
    Effect.gen(function* () {
      const store = { ...makeMemoryStore(), shared: true }
      const { send, view, stop } = yield* startRelays(engine, store)
      const unknown = [{ command: "new" }, { machine: "new" }, {}]
      yield* send(
        "a",
        "tell",
        unknown.map((note) => ({ to: "b", text: "x", ...note }))
      )
      yield* pass(10_000)
      expect([yield* view("a"), yield* view("b")]).toEqual([[], []])
      yield* stop
      yield* pass(3600_000)
      const later = yield* startRelays(engine, store)
      yield* rest
      expect(yield* later.view("a")).toHaveLength(2)
      expect(yield* later.view("b")).toEqual(["a: x"])
    })
  )

  it.effect("an endless exchange starves no other room", () =>
    Effect.gen(function* () {
      const { send, view, rooms } = yield* startRelays(engine, makeMemoryStore())
      yield* send(
        "a",
        "tell",
        ["a", "b"].map((to) => ({ to, command: "echo", text: "x" }))
      )
      yield* send("c", "tell", notes("d", "1"))
      yield* rest
      expect(yield* view("d")).toEqual(["c: 1"])
      expect((yield* rooms.inspect(relay("b"))).version).toBeGreaterThan(10)
    })
  )

  it.effect.each(Object.entries(localStores))("a tombstone in %s counts as missing", ([, layer]) =>
    Effect.gen(function* () {
      const store = yield* Store
      const first = yield* startRelays(engine, store, [table, relayWith()])
      const now = yield* Clock.currentTimeMillis
      const bounced = { taken: 1, bounces: [[1, "RoomNotFound"]] }
      const other = { ...seated, id: "u" }
      for (const to of [seated, other]) {
        expect(yield* deliverByHand(first.host, to, now)).toEqual(bounced)
      }
      yield* first.stop

      const { rooms, host, watch } = yield* startRelays(engine, store, [table, relayWith()])
      expect(yield* rooms.listAll("table", { limit: 9 })).toEqual([])
      expect(yield* store.existing("table", ["t"])).toEqual([])
      expect(yield* tagOf(rooms.inspect(seated))).toBe("RoomNotFound")
      expect(yield* tagOf(rooms.read(seated, spectator))).toBe("RoomNotFound")
      expect(yield* tagOf(watch(seated))).toBe("RoomNotFound")
      expect(yield* rooms.create("table", seated, {})).toMatchObject({ created: true })
      expect(yield* rooms.listAll("table", { limit: 9 })).toMatchObject([{ id: "t" }])
      expect(yield* deliverByHand(host, seated, now)).toEqual(bounced)
      const left = Effect.andThen(pass(1000), store.records(other, ABSENT))
      yield* Effect.repeat(left, { until: ({ records }) => records.length === 0 })
    }).pipe(Effect.provide(layer()))
  )
})
