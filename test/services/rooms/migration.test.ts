import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { Machine, Schema } from "../../../src/index.ts"
import { makeMemoryStore } from "../../../src/services/stores/memory.ts"
import { startRooms, tagOf } from "../../support/rooms.ts"
import { savedRecords } from "../../support/saved.ts"

const address = { machine: "score", id: "room" }

const original = {
  name: "score",
  seats: 2,
  state: Schema.Struct({ points: Schema.Int }),
  entries: { log: Schema.Int },
  init: () => ({ points: 0 }),
  commands: (command) => ({
    score: command((state, _, { entries, version }) => {
      entries.log.set(`${version}`, state.points)
      return { state: { points: state.points + 1 } }
    })
  }),
  view: (state, _, { entries }) => ({ state, log: [...entries.log.range()].map(([, at]) => at) })
}

const renamed = {
  state: Schema.Struct({ total: Schema.Int }),
  init: () => ({ total: 0 }),
  commands: (command) => ({ score: command(({ total }) => ({ state: { total: total + 1 } })) })
}

/** Saves a room with two points, and gives what opens it under changed rules. */
const saved = Effect.gen(function* () {
  const store = makeMemoryStore()
  const deploy = (changes) =>
    startRooms("actor", store, { machines: [Machine.define({ ...original, ...changes })] })
  const first = yield* deploy({})
  const { send } = yield* first.sit()
  yield* Effect.replicateEffect(send("score"), 2)
  yield* first.stop
  return { deploy, stored: savedRecords(store, address) }
})

it.effect("A room opens under changed rules with exactly the saved state", () =>
  Effect.gen(function* () {
    const { view } = yield* (yield* saved).deploy({
      init: () => ({ points: 50 }),
      commands: (command) => ({ score: command(() => ({ state: { points: -1 } })) })
    })
    expect(yield* view()).toEqual({ state: { points: 2 }, log: [0, 1] })
  })
)

it.effect("A migration runs once on the state and once on each entry", () =>
  Effect.gen(function* () {
    const { deploy } = yield* saved
    const second = {
      ...renamed,
      version: 2,
      entries: { log: Schema.String },
      migrate: ({ points }, from) => ({ total: points * 10 + from }),
      migrateEntry: (entry, _from, collection) => `${collection} ${entry}`
    }
    const migrated = yield* deploy(second)
    yield* (yield* migrated.sit()).send("score")
    yield* migrated.stop
    const { view } = yield* deploy(second)
    expect(yield* view()).toEqual({ state: { total: 22 }, log: ["log 0", "log 1"] })
  })
)

it.effect.each([
  ["a changed schema", renamed, "points"],
  [
    "a dropped field",
    { state: Schema.Struct({ bonus: Schema.optionalKey(Schema.Int) }) },
    "points"
  ],
  ["a dropped collection", { entries: {} }, "log"],
  ["a changed entry schema", { entries: { log: Schema.String } }, "log"],
  ["a migration that misfits", { ...renamed, version: 2, migrate: () => ({}) }, "total"],
  ["a migration that throws", { version: 2, migrate: () => JSON.parse("{") }, "JSON"]
])("After %s, the room is reported and never overwritten", ([, changes, cause]) =>
  Effect.gen(function* () {
    const { deploy, stored } = yield* saved
    const before = yield* stored
    const { rooms, logs, stop } = yield* deploy(changes)
    expect(yield* tagOf(rooms.create("score", { id: "room" }, {}))).toBe("RoomUnreadable")
    expect(yield* tagOf(rooms.join("score", { id: "room" }, {}))).toBe("RoomUnreadable")
    expect(JSON.parse(logs[0]).message).toMatch(new RegExp(`score room room.*migrate.*${cause}`))
    yield* stop
    expect(yield* stored).toEqual(before)
    expect((yield* (yield* deploy({})).view()).state).toEqual({ points: 2 })
  })
)

it.effect("Quick match passes over a room that does not fit", () =>
  Effect.gen(function* () {
    const { rooms } = yield* (yield* saved).deploy(renamed)
    expect((yield* rooms.join("score", {}, {})).address.id).not.toBe("room")
  })
)

it.effect("A room of a newer version is refused by the older machine", () =>
  Effect.gen(function* () {
    const { deploy } = yield* saved
    const newer = yield* deploy({ version: 2 })
    yield* newer.sit()
    yield* newer.stop
    const older = yield* deploy({})
    expect(yield* tagOf(older.view())).toBe("RoomUnreadable")
    expect(older.logs[0]).toContain("saved by version 2")
  })
)
