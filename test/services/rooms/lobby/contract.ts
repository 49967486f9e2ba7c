/** What quick match and lists must do on every engine and every store. */
import { describe, expect, it } from "@effect/vitest"
import { Effect, type Layer } from "effect"
import { TestClock } from "effect/testing"
import type { EngineName } from "../../../../src/services/engines/index.ts"
import { Store } from "../../../../src/services/stores/store.ts"
import { engineNames, idsOf, startRooms, tagOf } from "../../../support/rooms.ts"
import { watchReads } from "../../../support/stores.ts"
import { table, tableWith } from "./table.ts"

const together = { concurrency: "unbounded" } as const
const banned = { player: { name: "banned" } }
const inMode = (mode: string) => ({ where: { mode }, options: { mode } })

const startLobby = Effect.fnUntraced(function* (engine: EngineName, store, machine = table) {
  const server = yield* startRooms(engine, store, { machines: [machine] })
  const { rooms } = server
  return {
    ...server,
    join: (wish = {}, caller = {}) =>
      Effect.map(rooms.join("table", wish, caller), (seat) => ({ ...seat, id: seat.address.id })),
    /** These are newer than all the rooms before them. */
    create: (ids: Array<string>, more = {}) =>
      Effect.andThen(
        TestClock.adjust(1),
        Effect.forEach(ids, (id) => rooms.create("table", { id, ...more }, {}), together)
      ),
    count: Effect.map(rooms.listAll("table", { limit: 999 }), (all) => all.length)
  }
})

const suite = (engine: EngineName, makeLayer: () => Layer.Layer<Store, unknown>) => {
  const test = (title: string, body: (lobby, store: Store["Service"]) => Generator) =>
    it.effect(title, () =>
      Effect.gen(function* () {
        const store = yield* Store
        return yield* body(yield* startLobby(engine, store), store)
      }).pipe(Effect.scoped, Effect.provide(makeLayer()))
    )

  test("prefers someone online, then someone seated, then the newest room", function* (lobby) {
    for (const id of ["online", "seated", "old", "new"]) yield* lobby.create([id])
    yield* lobby.join({ id: "online" }, { connects: true })
    yield* lobby.join({ id: "seated" })
    const joined = yield* Effect.replicateEffect(lobby.join(), 5)
    expect(joined.map(({ id }) => id)).toEqual(["online", "seated", "new", "new", "old"])
  })

  test("leaves no room behind after a refusal of any kind", function* ({ join, count }) {
    const wishes = [
      banned,
      { player: { name: 1 } },
      { options: { mode: 1 } },
      { where: { mode: "fast" } },
      { where: { mode: [] } }
    ]
    const errors = yield* Effect.forEach(wishes, (wish) => Effect.flip(join(wish)), together)
    expect(errors.map((error) => error.field ?? error.code)).toEqual([
      "Banned",
      "player.name",
      "mode",
      "where",
      "where.mode"
    ])
    expect(yield* count).toBe(0)
  })

  test("gives the place of a refused join to the next in its round", function* (lobby) {
    const first = yield* lobby.join()
    yield* lobby.create(["empty"])
    const [, next] = yield* Effect.all([tagOf(lobby.join(banned)), lobby.join()], together)
    expect([next.id, yield* lobby.count]).toEqual([first.id, 2])
  })

  test("tries another room for a player whom one room refuses", function* (lobby) {
    yield* lobby.create(["kind"])
    yield* lobby.create(["strict"], { options: { bans: "ann" } })
    expect((yield* lobby.join({ player: { name: "ann" } })).id).toBe("kind")
  })

  test("fills rooms one after another for a crowd with different wishes", function* (lobby) {
    const wishes = idsOf("", 60).map((_, at) => inMode(["a", "b", "c"][at % 3]))
    const joined = yield* Effect.forEach(wishes, (wish) => lobby.join(wish), together)
    expect(joined.map(({ view }) => view.mode)).toEqual(wishes.map(({ where }) => where.mode))
    expect(yield* lobby.count).toBe(30)
  })

  test("seats one who takes any room with one who makes a special one", function* ({ join }) {
    const [any, special] = yield* Effect.all([join(), join(inMode("fast"))], together)
    expect(any.id).toBe(special.id)
  })

  test("gives a signed-in user the same seat again, in a closed room too", function* (lobby) {
    const wish = { key: "a key of sixteen or more", ...inMode("fast") }
    const first = yield* lobby.join(wish, { user: "ann" })
    yield* lobby.rooms.send(first.address, first.player, { name: "start", input: {} })
    const other = yield* lobby.join(inMode("fast"), { user: "bob" })
    expect((yield* lobby.join(wish, { user: "ann" })).token).toBe(first.token)

    const users = ["bob", "cy"].map((user) => lobby.join({}, { user }))
    const seats = yield* Effect.all(users, together)
    expect(seats.map(({ id, seat }) => [id, seat])).toEqual([0, 1].map((seat) => [other.id, seat]))
  })

  const deploys = {
    "a deploy has closed": { open: (state) => state.mode === "slow" },
    "a deploy lists otherwise": { listing: ({ mode }) => ({ host: mode === "slow" && "guest" }) },
    "cannot be loaded": {
      version: 2,
      migrate: (state) => (state.mode === "slow" ? state : undefined)
    }
  }
  for (const [kind, changes] of Object.entries(deploys)) {
    test(`looks past 40 newer rooms that ${kind}`, function* (before, real) {
      const waiting = yield* before.join()
      const ids = idsOf("r", 40)
      yield* before.create(ids, { options: { mode: "bad" } })
      yield* Effect.forEach(ids, (id) => before.join({ id }), together)
      yield* before.stop
      const { store, loads } = watchReads(real)
      const { join } = yield* startLobby(engine, store, tableWith(changes))
      expect((yield* join({ where: { host: "guest" } })).id).toBe(waiting.id)
      loads.length = 0
      const { id } = yield* join({ where: { host: "guest" } })
      expect(loads).toEqual([id])
    })
  }

  test("does not take a private room for a new one with the same code", function* (_, store) {
    const start = startRooms(engine, store, { machines: [table], seed: 1 })
    const before = yield* start
    const { id } = yield* before.rooms.create("table", { private: true }, {})
    yield* before.rooms.join("table", { id }, { user: "ann" })
    yield* before.stop
    const { address } = yield* (yield* start).rooms.join("table", {}, { user: "ann" })
    expect(address.id).not.toBe(id)
  })

  test("lists what is open and public, after a restart, and loads no room", function* (lobby, real) {
    yield* lobby.create(["fast", "started", "full"], { options: { mode: "fast" } })
    yield* lobby.create(["hidden"], { private: true, options: { mode: "fast" } })
    yield* lobby.create(["slow"])
    yield* lobby.join({ id: "fast", player: { name: "ann" } })
    yield* Effect.replicateEffect(lobby.join({ id: "full" }), 2)
    const { address, player } = yield* lobby.join({ id: "started" })
    yield* lobby.rooms.send(address, player, { name: "start", input: {} })
    yield* lobby.stop

    const { store, loads } = watchReads(real)
    const { rooms } = yield* startLobby(engine, store)
    expect(yield* rooms.listOpen("table", { where: { mode: "fast" }, limit: 9 }, {})).toEqual([
      { id: "fast", createdAt: 1, openSeats: 1, listing: { mode: "fast", host: "ann" } }
    ])
    expect(yield* rooms.listOpen("table", { limit: 9 }, {})).toHaveLength(2)
    expect(loads).toEqual([])
  })
}

export const lobbyContract = (store: string, makeLayer: () => Layer.Layer<Store, unknown>) => {
  for (const engine of engineNames) {
    describe(`The lobby on the ${engine} engine and the ${store} store`, () =>
      suite(engine, makeLayer))
  }
}
