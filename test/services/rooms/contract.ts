/** What rooms must do on every engine and every store. `makeLayer` gives an empty store. */
import { describe, expect, it } from "@effect/vitest"
import { Effect, type Layer, Queue, Result } from "effect"
import { TestClock } from "effect/testing"
import type { EngineName } from "../../../src/services/engines/index.ts"
import { Store } from "../../../src/services/stores/store.ts"
import { parseToken } from "../../../src/services/tokens.ts"
import { engineNames, operator, spectator, startRooms, tagOf } from "../../support/rooms.ts"

const times = <A, E>(count: number, effect: Effect.Effect<A, E>) =>
  Effect.replicateEffect(effect, count, { concurrency: "unbounded" })

const upTo = (count: number) => Array.from({ length: count }, (_, n) => n + 1)

const address = { machine: "tally", id: "room" }

const suite = (engine: EngineName, makeLayer: () => Layer.Layer<Store, unknown>) => {
  const other = engine === "actor" ? "cas" : "actor"
  const test = (title: string, body: (server, store: Store["Service"]) => Generator) =>
    it.effect(title, () =>
      Effect.gen(function* () {
        const store = yield* Store
        return yield* body(yield* startRooms(engine, store), store)
      }).pipe(Effect.scoped, Effect.provide(makeLayer()))
    )

  test("apply simultaneous commands one at a time, each with its own reply", function* (server) {
    const { send } = yield* server.sit()
    const sent = yield* times(500, send("add", { by: 1 }))
    expect(sent.map(({ reply }) => reply).sort((a, b) => a - b)).toEqual(upTo(500))
    expect(sent.every(({ reply, version }) => version === reply + 1)).toBe(true)
  })

  test("apply a batch in order, with a result for each command", function* (server) {
    const { player } = yield* server.sit()
    const commands = [1, -1, 2].map((by) => ({ name: "add", input: { by } }))
    const results = yield* server.rooms.sendAll(address, player, commands)
    const shown = Result.match({ onSuccess: (sent) => sent.reply, onFailure: (e) => e.code })
    expect(results.map(shown)).toEqual([1, "Negative", 3])
  })

  test("make one room of 100 simultaneous creations", function* ({ rooms }) {
    const made = yield* times(100, rooms.create("tally", { id: "room" }, {}))
    expect(made.filter(({ created }) => created)).toHaveLength(1)
  })

  test("seat exactly 3 of 1,000 simultaneous joins", function* ({ rooms }) {
    yield* rooms.create("tally", { id: "room" }, {})
    const results = yield* times(1000, Effect.result(rooms.join("tally", { id: "room" }, {})))
    const seats = results.filter(Result.isSuccess).map(({ success }) => success.seat)
    const refusals = results.filter(Result.isFailure).map(({ failure }) => failure._tag)
    expect(seats.sort()).toEqual([0, 1, 2])
    expect(new Set(refusals)).toEqual(new Set(["RoomFull"]))
  })

  test("fill public rooms by quick match, and never a private one", function* ({ rooms }) {
    yield* rooms.create("tally", { id: "hidden", private: true }, {})
    const joined = yield* times(30, rooms.join("tally", {}, {}))
    const ids = new Set(joined.map(({ address }) => address.id))
    expect(ids.size).toBe(10)
    expect(ids).not.toContain("hidden")
    expect(new Set(joined.map(({ address, seat }) => `${address.id}/${seat}`)).size).toBe(30)
    expect(yield* rooms.listOpen("tally", { limit: 10 }, {})).toEqual([])
  })

  test("give a repeated join its first seat and token", function* ({ rooms }) {
    const joined = yield* times(5, rooms.join("tally", { key: "a key of sixteen or more" }, {}))
    expect(new Set(joined.map(({ token }) => token)).size).toBe(1)
    expect((yield* rooms.inspect(joined[0].address)).seats).toHaveLength(1)
  })

  test("keep state, entries, seats and receipts for the other engine", function* (first, store) {
    const { send, token } = yield* first.sit()
    const retry = { key: "k", mark: 1 }
    const answer = yield* send("add", { by: 5 }, { retry })
    yield* send("note", { key: "a" })
    const before = yield* first.rooms.inspect(address)
    yield* first.stop

    const { rooms } = yield* startRooms(other, store)
    expect(yield* rooms.inspect(address)).toEqual(before)
    const { player, view } = yield* rooms.resume(token, {})
    expect(view).toEqual({ total: 5, rings: 0, notes: 1, seat: 0 })
    const again = yield* rooms.send(address, player, { name: "add", input: { by: 5 }, retry })
    expect(again).toEqual(answer)
    expect((yield* rooms.read(address, player)).view.total).toBe(5)
  })

  test("apply a command once, however many retries race", function* (server) {
    const { send } = yield* server.sit()
    const sent = yield* times(50, send("add", { by: 1 }, { retry: { key: "k", mark: "x" } }))
    expect(new Set(sent.map(({ reply }) => reply))).toEqual(new Set([1]))
    expect(yield* tagOf(send("add", { by: 2 }, { retry: { key: "k", mark: "y" } }))).toBe(
      "KeyReused"
    )
    expect((yield* server.view()).total).toBe(1)
  })

  test("let one of many commands with the same expected version through", function* (server) {
    const { send, version } = yield* server.sit()
    const results = yield* times(20, Effect.result(send("add", { by: 1 }, { ifVersion: version })))
    const refusals = results.filter(Result.isFailure).map(({ failure }) => failure._tag)
    expect(refusals).toEqual(Array(19).fill("StaleVersion"))
  })

  test("fail only the command whose rule throws or misfits, and log it", function* (server) {
    const { send } = yield* server.sit()
    const before = yield* server.rooms.inspect(address)
    for (const name of ["explode", "misfit"]) {
      const error = yield* Effect.flip(send(name))
      expect(error._tag).toBe("RuleFailed")
      expect(JSON.stringify(error) + error.message).not.toContain(before.state.secret)
      expect(server.logs.at(-1)).toContain(`The command \\"${name}\\" of \\"tally\\" failed`)
    }
    expect(yield* server.rooms.inspect(address)).toEqual(before)
    expect((yield* send("add", { by: 1 })).reply).toBe(1)
  })

  test("show each watcher its own view, in order, before the reply", function* (server) {
    const [a, b] = [yield* server.sit(), yield* server.sit()]
    const watchers = [yield* server.watch(address, b.player), yield* server.watch(address)]
    for (const total of upTo(3)) {
      yield* a.send("add", { by: 1 })
      expect(watchers.map(({ seen }) => seen.at(-1).view)).toMatchObject([
        { total, seat: 1 },
        { total, seat: null }
      ])
    }
    expect(watchers[0].seen.map(({ version }) => version)).toEqual([2, 3, 4, 5])
  })

  test("hand a seat to whoever resumes it, but not to a wrong token", function* (server) {
    const { send, player, token } = yield* server.sit()
    const watcher = yield* server.watch(address, player)
    const wrong = `${token.slice(0, -1)}${token.endsWith("A") ? "B" : "A"}`
    expect(yield* tagOf(server.rooms.resume(wrong, {}))).toBe("InvalidToken")
    yield* send("add", { by: 1 })

    expect((yield* server.rooms.resume(token, {})).seat).toBe(0)
    expect(yield* watcher.ended).toBe("SeatTakenOver")
    expect(yield* tagOf(send("add", { by: 1 }))).toBe("SeatTakenOver")
  })

  test("let a token act for its own seat alone", function* (server) {
    const { token } = yield* server.sit()
    yield* server.sit()
    const { player } = Result.getOrThrow(parseToken(token))
    const attempt = (identity, name) =>
      tagOf(server.rooms.send(address, identity, { name, input: { by: 1 } }))
    expect(yield* attempt({ ...player, seat: 1 }, "add")).toBe("InvalidToken")
    expect(yield* attempt(player, "reset")).toBe("OperatorOnly")
    expect(yield* attempt(spectator, "add")).toBe("SeatRequired")
    expect(yield* attempt(operator, "add")).toBe("SeatRequired")
  })

  test("free a seat with its token and its receipts", function* (server) {
    const first = yield* server.sit()
    const retry = { key: "k", mark: 1 }
    yield* first.send("add", { by: 1 }, { retry })
    yield* server.rooms.leave(address, first.player, { unlessActed: true })
    expect((yield* server.rooms.inspect(address)).seats).toHaveLength(1)
    yield* server.rooms.leave(address, first.player, { unlessActed: false })
    const next = yield* server.sit()
    expect(next.seat).toBe(0)
    expect(yield* tagOf(server.rooms.resume(first.token, {}))).toBe("InvalidToken")
    expect((yield* next.send("add", { by: 1 }, { retry })).reply).toBe(2)
  })

  test("fire a timer at its time and not before, unless it is cancelled", function* (server) {
    const [armed, disarmed] = [yield* server.sit(), yield* server.sit("other")]
    const watcher = yield* server.watch(address)
    yield* Effect.forEach([armed, disarmed], ({ send }) => send("arm", 10_000))
    yield* disarmed.send("disarm")
    yield* TestClock.adjust(9999)
    expect((yield* server.view()).rings).toBe(0)
    yield* TestClock.adjust(1)
    yield* watcher.until(({ rings }) => rings === 1)
    expect((yield* server.view("other")).rings).toBe(0)
  })

  test("fire a timer after a restart, with nobody asking", function* (first, store) {
    yield* (yield* first.sit()).send("arm", 5000)
    yield* first.stop
    const { host } = yield* startRooms(other, store)
    const events = yield* Queue.unbounded()
    yield* host.follow((_address, _room, saved) => Queue.offerAllUnsafe(events, saved))
    yield* TestClock.adjust(5000)
    expect(yield* Queue.take(events)).toMatchObject({ kind: "timer", name: "ring", at: 5000 })
  })

  test("refuse changes once over, and remove the room when its time is up", function* (server) {
    const { send } = yield* server.sit()
    yield* send("finish")
    expect(yield* tagOf(send("add", { by: 1 }))).toBe("RoomOver")
    const watcher = yield* server.watch(address)
    yield* TestClock.setTime(3_600_000)
    expect(yield* watcher.ended).toBe("RoomNotFound")
    expect(yield* server.rooms.listAll("tally", { limit: 10 })).toEqual([])
    expect((yield* server.sit()).view.total).toBe(0)
  })

  test("keep a history of what changed", function* (server) {
    const { send } = yield* server.sit()
    yield* send("add", { by: 2 })
    yield* Effect.ignore(send("add", { by: -1 }))
    expect(yield* server.rooms.history(address, { limit: 10 })).toMatchObject([
      { version: 2, kind: "command", name: "add", seat: 0, input: { by: 2 } },
      { version: 1, kind: "join", seat: 0 },
      { version: 0, kind: "create" }
    ])
  })

  test("never overwrite what another server saved", function* (first, store) {
    const { send, player } = yield* first.sit()
    const second = yield* startRooms(other, store)
    yield* second.rooms.send(address, player, { name: "add", input: { by: 10 } })
    expect(yield* tagOf(send("add", { by: 1 }))).toBe("Unavailable")
    expect((yield* send("add", { by: 1 })).reply).toBe(11)
  })
}

export const roomsContract = (store: string, makeLayer: () => Layer.Layer<Store, unknown>) => {
  for (const engine of engineNames) {
    describe(`Rooms on the ${engine} engine and the ${store} store`, () => suite(engine, makeLayer))
  }
}
