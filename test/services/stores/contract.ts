/** What every store must do. `makeLayer` gives an empty store each time. */
import { describe, expect, it } from "@effect/vitest"
import { Effect, type Layer } from "effect"
import { ABSENT, type RoomWrite, Store } from "../../../src/services/stores/store.ts"

const at = (id: string, machine = "m") => ({ machine, id })

const summary = { createdAt: 1, openSeats: 0, wakeAt: null }

export const write = (id: string, expected: number, rest: Partial<RoomWrite> = {}): RoomWrite => ({
  address: at(id),
  expected,
  room: { revision: expected + 1, body: `body ${expected + 1}` },
  summary: expected === ABSENT ? summary : undefined,
  clear: [],
  entries: [],
  history: [],
  ...rest
})

const entry = (key: string, body: string | undefined, collection = "c") => ({
  collection,
  key,
  body
})

const entriesOf = Effect.fnUntraced(function* (store: Store["Service"], id: string) {
  const found: Record<string, string> = {}
  for (let next = store.entries(at(id)); next !== undefined;) {
    const page = yield* next
    for (const { collection, key, body } of page.entries) found[`${collection}/${key}`] = body
    next = page.next
  }
  return found
})

export const storeContract = (name: string, makeLayer: () => Layer.Layer<Store, unknown>) =>
  describe(`The ${name} store`, () => {
    const test = (title: string, body: (store: Store["Service"]) => Generator) =>
      it.live(title, () =>
        Effect.flatMap(Store, (store) => Effect.gen(() => body(store))).pipe(
          Effect.provide(makeLayer())
        )
      )

    test("gives back what was committed, and nothing for another machine", function* (store) {
      expect(yield* store.room(at("a"))).toBeUndefined()
      expect(yield* store.commit([write("a", 0), write("b", 0)])).toEqual([])
      expect(yield* store.commit([write("a", 1)])).toEqual([])
      expect(yield* store.room(at("a"))).toEqual({ revision: 2, body: "body 2" })
      expect(yield* store.room(at("b"))).toEqual({ revision: 1, body: "body 1" })
      expect(yield* store.room(at("a", "other"))).toBeUndefined()
      yield* store.probe
    })

    test("keeps a revision beyond 32 bits exactly", function* (store) {
      const room = { revision: 1_800_000_000_000_001, body: "x" }
      yield* store.commit([write("a", 0, { room })])
      expect(yield* store.commit([write("a", room.revision)])).toEqual([])
      expect((yield* store.room(at("a"))).revision).toBe(room.revision + 1)
    })

    test("leaves a stale write out whole, and saves the rest of its group", function* (store) {
      yield* store.commit(["a", "b", "c", "d", "e"].map((id) => write(id, 0)))
      const stale = [
        write("a", 7, { entries: [entry("k", "v")] }),
        write("b", 0),
        write("c", 7, { room: "remove" }),
        write("d", 7, { room: "keep" }),
        write("missing", 1)
      ]
      const left = yield* store.commit([...stale, write("e", 1), write("f", 0)])
      expect(new Set(left)).toEqual(new Set(stale))
      const rooms = yield* Effect.forEach(["a", "b", "c", "e", "f"], (id) => store.room(at(id)))
      expect(rooms.map((room) => room.revision)).toEqual([1, 1, 1, 2, 1])
      expect(yield* entriesOf(store, "a")).toEqual({})
      expect(yield* store.room(at("missing"))).toBeUndefined()
    })

    test("changes only the entries that a write names", function* (store) {
      const first = [entry("1", "a"), entry("2", "b"), entry("3", "c"), entry("1", "d", "other")]
      yield* store.commit([write("a", 0, { entries: first }), write("b", 0, { entries: first })])
      yield* store.commit([write("a", 1, { entries: [entry("1", "A"), entry("2", undefined)] })])
      expect(yield* entriesOf(store, "a")).toEqual({ "c/1": "A", "c/3": "c", "other/1": "d" })
      yield* store.commit([write("a", 2, { clear: ["c"], entries: [entry("4", "e")] })])
      expect(yield* entriesOf(store, "a")).toEqual({ "c/4": "e", "other/1": "d" })
      expect(Object.keys(yield* entriesOf(store, "b"))).toHaveLength(4)
    })

    test("keeps any key apart from any other", function* (store) {
      const long = "x".repeat(20_000)
      const keys = [
        "",
        "\0",
        "a\0b",
        "a\0c",
        "\ud800",
        "\ud801",
        "é",
        "e\u0301",
        "'; --",
        "?",
        "$1"
      ]
      const entries = [...keys, `${long}1`, `${long}2`].map((key, n) => entry(key, `"😀${n}"`))
      yield* store.commit([write("a", 0, { entries })])
      expect(yield* entriesOf(store, "a")).toEqual(
        Object.fromEntries(entries.map(({ key, body }) => [`c/${key}`, body]))
      )
    })

    test("takes many rooms and entries in one commit", function* (store) {
      const entries = Array.from({ length: 5000 }, (_, n) => entry(`k${n}`, `${n}`))
      const rooms = Array.from({ length: 300 }, (_, n) => write(`r${n}`, 0))
      expect(yield* store.commit([write("a", 0, { entries }), ...rooms])).toEqual([])
      expect(Object.keys(yield* entriesOf(store, "a"))).toHaveLength(5000)
      expect(yield* store.rooms("m", "", 1000)).toHaveLength(301)
    })

    test("keeps history as a ring, newest first", function* (store) {
      const event = (version: number) => ({ slot: version % 3, version, body: `v${version}` })
      yield* store.commit([write("a", 0, { history: [0, 1, 2].map(event) })])
      yield* store.commit([write("a", 1, { history: [event(3)] })])
      expect(yield* store.history(at("a"), 99, 10)).toEqual(["v3", "v2", "v1"])
      expect(yield* store.history(at("a"), 3, 1)).toEqual(["v2"])
    })

    test("removes a room with its entries and history", function* (store) {
      const held = { entries: [entry("k", "v")], history: [{ slot: 0, version: 0, body: "h" }] }
      yield* store.commit([write("a", 0, held), write("b", 0, held)])
      yield* store.commit([write("a", 1, { room: "remove" }), write("b", 1, { clear: "all" })])
      expect(yield* store.room(at("a"))).toBeUndefined()
      for (const id of ["a", "b"]) {
        expect(yield* entriesOf(store, id)).toEqual({})
        expect(yield* store.history(at(id), 99, 10)).toEqual([])
      }
    })

    test("pages through rooms, open rooms and alarms", function* (store) {
      const listed = (id: string, createdAt: number, openSeats: number, wakeAt: number | null) =>
        write(id, 0, { summary: { createdAt, openSeats, wakeAt } })
      yield* store.commit([
        listed("a", 1, 2, 30),
        listed("b", 2, 0, null),
        listed("c", 3, 1, 10),
        listed("d", 3, 1, 10),
        { ...listed("e", 4, 1, 5), address: at("e", "other") }
      ])
      const ids = (rooms: Array<{ id: string }>) => rooms.map(({ id }) => id).join("")
      expect(ids(yield* store.rooms("m", "a", 2))).toBe("bc")
      expect(ids(yield* store.openRooms("m", undefined, 9))).toBe("dca")
      expect(ids(yield* store.openRooms("m", { id: "d", createdAt: 3 }, 1))).toBe("c")
      expect(ids(yield* store.alarms(["m", "other"], undefined, 9))).toBe("ecda")
      expect(ids(yield* store.alarms(["m"], { ...at("c"), wakeAt: 10 }, 9))).toBe("da")

      yield* store.commit([write("a", 1), write("c", 1, { summary })])
      expect(ids(yield* store.openRooms("m", undefined, 9))).toBe("da")
      expect(ids(yield* store.alarms(["m"], undefined, 9))).toBe("da")
    })

    test("finds the room in which a token holds a seat", function* (store) {
      const entries = [entry("hash", "{}", "$seats"), entry("other", "{}")]
      yield* store.commit([write("a", 0, { entries })])
      expect(yield* store.findSeats("m", ["hash", "other"])).toEqual(new Map([["hash", "a"]]))
      expect(yield* store.findSeats("other", ["hash"])).toEqual(new Map())
    })
  })
