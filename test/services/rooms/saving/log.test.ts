import { hash } from "node:crypto"
import { describe, expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { OutcomeUnknown } from "../../../../src/domain/errors.ts"
import { rulesOf } from "../../../../src/domain/machine/machine.ts"
import { seededRandom } from "../../../../src/domain/random.ts"
import { Machine, Schema } from "../../../../src/index.ts"
import { makeMemoryStore } from "../../../../src/services/stores/memory.ts"
import { roomText } from "../../../../src/testing/simulator/checks/model.ts"
import { times } from "../../../support/generate.ts"
import { engineNames, startRooms } from "../../../support/rooms.ts"
import { entriesIn, savedRecords, savedRoom } from "../../../support/saved.ts"
import { makeFaultyStore } from "../../../support/stores.ts"

const KB = 1024
const address = { machine: "shelf", id: "room" }

const Put = Schema.Struct({ keys: Schema.Array(Schema.Int), bytes: Schema.Int })

const shelf = Machine.define({
  name: "shelf",
  seats: 2,
  state: Schema.Array(Schema.Int),
  entries: { a: Schema.String, b: Schema.String },
  init: () => times(2000, (at) => at),
  commands: (command) => ({
    put: command(Put, (state, { keys, bytes }, { entries, version }) => {
      for (const key of keys) {
        const part = key % 2 === 0 ? entries.a : entries.b
        if (key < 0) part.delete(`${-key}`)
        else part.set(`${key}`, `${version}`.padEnd(bytes))
      }
      return { state: [...state.slice(1), version] }
    }),
    clear: command((_state, _input, { entries }) => entries.a.clear())
  }),
  view: (_state, _seat, { entries }) => entries.a.size + entries.b.size
})

const pictureOf = (room) => {
  const receipts = Object.values(room.receipts.ledgers).map(({ byOrder }) => byOrder.toArray())
  return hash("md5", roomText(rulesOf(shelf), room) + JSON.stringify(receipts))
}

const bytesIn = (store) => Effect.map(savedRecords(store, address), (all) => all.join("").length)

describe.each(engineNames)("A room's log on the %s engine", (engine) => {
  it.effect("loads as the live room wherever it is cut, and stays near the room's size", () =>
    Effect.gen(function* () {
      const random = seededRandom(engine)
      const memory = makeMemoryStore()
      const [live, loaded] = [new Map(), []]
      const cuts = { inFold: 0, inDrop: 0, crashes: 0 }
      let mostBytes = 0
      const commit = Effect.fnUntraced(function* (writes) {
        const stale = yield* memory.commit(writes)
        const room = yield* savedRoom(memory, shelf, address)
        loaded.push([room.version, pictureOf(room)])
        const records = yield* savedRecords(memory, address)
        const bodies = records.filter((text) => text.startsWith('{"room"')).length
        const isInDrop = !records[0].startsWith('{"room"')
        if (isInDrop) cuts.inDrop++
        else if (bodies > 1) cuts.inFold++
        mostBytes = Math.max(mostBytes, records.join("").length)
        // The server then forgets how far it was, and goes on from what it loads.
        if (!(isInDrop ? cuts.inDrop === 2 : bodies > 1 && cuts.inFold === 2)) return stale
        cuts.crashes++
        return yield* new OutcomeUnknown({ message: "No answer." })
      })
      const { sit, host } = yield* startRooms(engine, { ...memory, commit }, { machines: [shelf] })
      yield* host.follow((_, room) => {
        if (room && !live.has(room.version)) live.set(room.version, pictureOf(room))
      })
      const { send } = yield* sit()
      yield* send("put", { keys: times(300, (key) => key), bytes: 8 * KB })
      for (let mark = 0; mark < 70; mark++) {
        const keys = times(30, () => random.int(0, 299) * random.pick([1, 1, 1, 1, 1, -1]))
        const retry = { key: `${mark % 5}`, mark }
        yield* Effect.ignore(
          send(mark === 60 ? "clear" : "put", { keys, bytes: 8 * KB }, { retry })
        )
      }
      expect(loaded).toEqual(loaded.map(([version]) => [version, live.get(version)]))
      expect(Math.min(...Object.values(cuts))).toBeGreaterThanOrEqual(2)
      expect(mostBytes).toBeLessThan(5 * 300 * 8 * KB)
    })
  )

  it.effect("grows by what a move changes, and not with the room's age", () =>
    Effect.gen(function* () {
      const { store, commits } = yield* makeFaultyStore
      const { send } = yield* (yield* startRooms(engine, store, { machines: [shelf] })).sit()
      const move = send("put", { keys: [1], bytes: KB })
      yield* Effect.replicateEffect(move, 400)
      const sizes = commits.map(([{ records }]) => records.join().length)
      expect(sizes.filter((bytes) => bytes > 1.5 * KB).length).toBeLessThan(8)
      expect(yield* bytesIn(store)).toBeLessThan(200 * KB)
    })
  )

  it.effect("notes the clearing of many entries as one write, and then shrinks", () =>
    Effect.gen(function* () {
      const { store, commits } = yield* makeFaultyStore
      const { send } = yield* (yield* startRooms(engine, store, { machines: [shelf] })).sit()
      yield* send("put", { keys: times(20_000, (at) => 2 * at), bytes: 1 })
      const longest = Math.max(...commits.at(-1)[0].records.map(({ length }) => length))
      expect(longest).toBeLessThan(512 * KB)
      commits.length = 0
      yield* send("clear")
      expect(entriesIn(commits.flat()).filter(([name]) => name === "a")).toEqual([["a"]])
      expect(yield* bytesIn(store)).toBeLessThan(20 * KB)
    })
  )
})
