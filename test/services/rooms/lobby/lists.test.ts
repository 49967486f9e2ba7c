import { expect, it } from "@effect/vitest"
import { Effect, Exit, Scope } from "effect"
import { TestClock } from "effect/testing"
import { StoreFailed } from "../../../../src/domain/errors.ts"
import { limits } from "../../../../src/domain/limits.ts"
import { makeMemoryStore } from "../../../../src/services/stores/memory.ts"
import { idsOf, settle, startRooms, tagOf } from "../../../support/rooms.ts"
import { makeFaultyStore } from "../../../support/stores.ts"
import { table, tableWith } from "./table.ts"

const start = Effect.fnUntraced(function* (settings = {}) {
  const real = makeMemoryStore()
  const reads = { count: 0, fail: false }
  const openRooms = (...query) =>
    Effect.suspend(() => {
      reads.count++
      return reads.fail ? new StoreFailed({ message: "No disk." }) : real.openRooms(...query)
    })
  const server = yield* startRooms(
    "actor",
    { ...real, openRooms },
    { machines: [table], ...settings }
  )
  const follow = (where = {}, caller = {}) => {
    const seen = []
    const onView = ({ view }) => seen.push(view.map(({ id }) => id))
    const watcher = { onView, onEnd: ({ _tag }) => seen.push(_tag) }
    return Effect.as(server.rooms.watchOpen("table", where, caller, watcher), seen)
  }
  return { ...server, reads, follow }
})

const refresh = Effect.andThen(settle, TestClock.adjust(250))

it.effect("Watchers of one list share its queries, which end with the last of them", () =>
  Effect.gen(function* () {
    const { follow, reads, sit } = yield* start()
    const scope = yield* Scope.make()
    const wheres = idsOf("", 50).map((_, at) =>
      at % 2 ? { mode: "slow", host: "guest" } : { host: "guest", mode: "slow" }
    )
    const watching = Effect.forEach(wheres, (where) => follow(where), { concurrency: "unbounded" })
    const lists = yield* Scope.provide(watching, scope)
    const { send } = yield* sit("a")
    yield* refresh
    yield* send("move")
    yield* refresh
    yield* send("start")
    yield* refresh
    for (const seen of lists) expect(seen).toEqual([[], ["a"], []])
    yield* Scope.close(scope, Exit.void)
    yield* refresh
    expect(reads.count).toBe(4)
  })
)

it.effect("A live list ends when the store fails, and can be watched again after", () =>
  Effect.gen(function* () {
    const { follow, reads } = yield* start()
    const seen = yield* follow()
    reads.fail = true
    yield* refresh
    yield* refresh
    expect(seen).toEqual([[], "StoreFailed"])
    expect(yield* tagOf(Effect.scoped(follow({ mode: "a" })))).toBe("StoreFailed")
    reads.fail = false
    expect(yield* follow({ mode: "a" })).toEqual([[]])
  })
)

it.effect("Live lists are bounded in length, in number and in their load on the store", () =>
  Effect.gen(function* () {
    const { follow, rooms, reads } = yield* start()
    for (const id of idsOf("r", 101)) yield* rooms.create("table", { id }, {})
    expect((yield* follow())[0]).toHaveLength(100)
    for (const mode of idsOf("m", limits.lobbyLists - 1)) yield* follow({ mode })
    expect(yield* tagOf(follow({ mode: "one more" }))).toBe("Overloaded")
    yield* follow()
    yield* TestClock.adjust("5 seconds")
    reads.count = 0
    yield* TestClock.adjust("5 seconds")
    expect(reads.count).toBe(limits.lobbyLists)
  })
)

it.effect("Lists and live lists count against their address", () =>
  Effect.gen(function* () {
    const { follow, rooms } = yield* start({ rateLimit: 2 })
    const caller = { address: "one" }
    const list = rooms.listOpen("table", { limit: 1 }, caller)
    yield* Effect.all([list, follow({}, caller)])
    expect(yield* tagOf(list)).toBe("RateLimited")
    expect(yield* tagOf(follow({}, caller))).toBe("RateLimited")
    yield* follow({}, { address: "another" })
  })
)

it.effect("A listing is written only when it changes, and not while its room is closed", () =>
  Effect.gen(function* () {
    const { store, commits } = yield* makeFaultyStore
    const machine = tableWith({ listing: ({ moves }) => ({ round: Math.floor(moves / 2) }) })
    const { send } = yield* (yield* startRooms("actor", store, { machines: [machine] })).sit()
    commits.length = 0
    for (const name of ["move", "move", "move", "start", "move"]) yield* send(name)
    const written = commits.map(([{ summary }]) => summary?.listing)
    expect(written).toEqual([undefined, { round: 1 }, undefined, null, undefined])
  })
)
