/** What every store must do. `makeLayer` gives an empty store each time. */
import { describe, expect, it } from "@effect/vitest"
import { Effect, type Layer } from "effect"
import { isMatch } from "../../../src/domain/people.ts"
import { seededRandom } from "../../../src/domain/random.ts"
import { ABSENT, FOREVER, PAGE, type RoomWrite, Store } from "../../../src/services/stores/store.ts"

const at = (id: string, machine = "m") => ({ machine, id })

const summary = {
  createdAt: 1,
  openSeats: 0,
  wakeAt: null,
  over: false,
  retainMs: FOREVER,
  isActive: false,
  company: 0
}

export const write = (id: string, expected: number, rest: Partial<RoomWrite> = {}): RoomWrite => ({
  address: at(id),
  expected,
  removes: false,
  records: [`body ${expected + 1}`],
  revision: expected + (rest.records?.length ?? 1),
  dropBefore: undefined,
  summary: expected === ABSENT ? summary : undefined,
  seats: [],
  history: [],
  ...rest
})

export const removal = { removes: true, records: [], revision: ABSENT }

const seat = (tokenHash: string, isHeld = true) => ({ tokenHash, isHeld })

export const pagesOf = Effect.fnUntraced(function* (
  store: Store["Service"],
  id: string,
  machine = "m"
) {
  const pages = []
  for (let after = ABSENT; ;) {
    const { records, isLast } = yield* store.records(at(id, machine), after)
    pages.push(records)
    if (isLast) return pages
    after = records.at(-1).revision
  }
})

export const revisionsOf = (store: Store["Service"], id: string) =>
  Effect.map(pagesOf(store, id), (pages) => pages.flat().map(({ revision }) => revision))

export const storeContract = (name: string, makeLayer: () => Layer.Layer<Store, unknown>) =>
  describe(`The ${name} store`, () => {
    const test = (title: string, body: (store: Store["Service"]) => Generator) =>
      it.live(title, () =>
        Effect.flatMap(Store, (store) => Effect.gen(() => body(store))).pipe(
          Effect.provide(makeLayer())
        )
      )

    test("gives back what was committed, and nothing for another machine", function* (store) {
      const nothing = { records: [], isLast: true }
      expect(yield* store.records(at("a"), ABSENT)).toEqual(nothing)
      expect(yield* store.commit([write("a", 0), write("b", 0)])).toEqual([])
      expect(yield* store.commit([write("a", 1, { records: ["'; -- ? $1", "é 😀"] })])).toEqual([])
      expect(yield* store.records(at("a"), 1)).toEqual({
        records: [
          { revision: 2, body: "'; -- ? $1" },
          { revision: 3, body: "é 😀" }
        ],
        isLast: true
      })
      expect(yield* pagesOf(store, "b")).toEqual([[{ revision: 1, body: "body 1" }]])
      expect(yield* store.records(at("a"), 3)).toEqual(nothing)
      expect(yield* store.records(at("a", "other"), ABSENT)).toEqual(nothing)
      yield* store.probe
    })

    test("keeps a revision beyond 32 bits exactly", function* (store) {
      const revision = 1_800_000_000_000_001
      yield* store.commit([write("a", 0, { revision })])
      expect(yield* store.commit([write("a", revision)])).toEqual([])
      expect(yield* store.commit([write("a", revision + 1, { dropBefore: revision + 1 })])).toEqual(
        []
      )
      expect(yield* revisionsOf(store, "a")).toEqual([revision + 1, revision + 2])
    })

    const kinds: Record<string, Partial<RoomWrite>> = {
      append: { seats: [seat("hash")] },
      relisting: { summary: { ...summary, openSeats: 1 } },
      removal,
      replacement: { removes: true, summary },
      drop: { records: [], dropBefore: 5 },
      check: { records: [] }
    }
    for (const [kind, rest] of Object.entries(kinds)) {
      test(`leaves a stale ${kind} out whole, and saves the rest of its group`, function* (store) {
        const ids = ["absent", "dropped", "behind", "ahead", "removed", "current"]
        const folded = { records: [..."12345"], dropBefore: 4 }
        yield* store.commit(ids.map((id) => write(id, 0, folded)))
        yield* store.commit([write("removed", 5, removal)])
        const stale = [0, 1, 4, 6, 5].map((expected, n) => write(ids[n], expected, rest))
        const left = yield* store.commit([...stale, write("current", 5), write("new", 0)])
        expect(new Set(left)).toEqual(new Set(stale))
        const revisions = yield* Effect.forEach([...ids, "new"], (id) => revisionsOf(store, id))
        expect(revisions.map((each) => each.join(""))).toEqual([
          "45",
          "45",
          "45",
          "45",
          "",
          "456",
          "1"
        ])
        expect(yield* store.findSeats("m", ["hash"])).toEqual(new Map())
        expect(yield* store.openRooms("m", { limit: 9 })).toEqual([])
        expect(yield* store.commit([write("current", 6, rest)])).toEqual([])
      })
    }

    test("changes the summary and drops records without a new record", function* (store) {
      yield* store.commit([write("a", 0, { records: [..."123"] }), write("b", 0)])
      yield* store.commit([write("a", 3, { records: [], summary: { ...summary, wakeAt: 5 } })])
      yield* store.commit([write("a", 3, { records: [], dropBefore: 3 })])
      expect(yield* store.alarms(["m"], undefined, 9)).toEqual([{ ...at("a"), wakeAt: 5 }])
      expect([yield* revisionsOf(store, "a"), yield* revisionsOf(store, "b")]).toEqual([[3], [1]])
    })

    test("bounds a page in bytes, but gives a larger record whole", function* (store) {
      const records = [0.4, 0.4, 0.4, 3, 0.1].map((part) => "x".repeat(part * PAGE.bytes))
      yield* store.commit([write("a", 0, { records })])
      const pages = yield* pagesOf(store, "a")
      expect(pages.map((page) => page.length)).toEqual([2, 1, 1, 1])
      expect(pages.flat().every(({ body }, n) => body === records[n])).toBe(true)
    })

    test("takes many rooms and records in one commit, and bounds a page in rows", function* (store) {
      const records = Array.from({ length: 2 * PAGE.records }, (_, n) => `${n}`)
      const rooms = (expected: number) =>
        Array.from({ length: 300 }, (_, n) => write(`r${n}`, expected))
      expect(yield* store.commit([write("a", 0, { records }), ...rooms(0)])).toEqual([])
      expect(yield* store.commit(rooms(1))).toEqual([])
      const pages = yield* pagesOf(store, "a")
      expect(pages.map((page) => page.length)).toEqual([PAGE.records, PAGE.records])
      expect(pages.flat().map(({ body }) => body)).toEqual(records)
      expect(yield* store.rooms("m", "", 1000)).toHaveLength(301)
    })

    test("keeps history as a ring, newest first", function* (store) {
      const event = (version: number) => ({ slot: version % 3, version, body: `v${version}` })
      yield* store.commit([write("a", 0, { history: [0, 1, 2].map(event) })])
      yield* store.commit([write("a", 1, { history: [event(3)] })])
      expect(yield* store.history(at("a"), 99, 10)).toEqual(["v3", "v2", "v1"])
      expect(yield* store.history(at("a"), 3, 1)).toEqual(["v2"])
    })

    test("removes or replaces a room with its records, seats and history", function* (store) {
      const held = { seats: [seat("hash")], history: [{ slot: 0, version: 0, body: "h" }] }
      yield* store.commit([write("a", 0, held), write("b", 0, held)])
      const again = { removes: true, revision: 70, summary, seats: [seat("new")] }
      yield* store.commit([write("a", 1, removal), write("b", 1, again)])
      expect([yield* revisionsOf(store, "a"), yield* revisionsOf(store, "b")]).toEqual([[], [70]])
      expect(yield* store.rooms("m", "", 9)).toMatchObject([{ id: "b" }])
      expect(yield* store.findSeats("m", ["hash", "new"])).toEqual(new Map([["new", "b"]]))
      for (const id of ["a", "b"]) expect(yield* store.history(at(id), 99, 10)).toEqual([])
    })

    test("pages through rooms by how long they are kept", function* (store) {
      const kept = (id: string, retainMs: number, over = false) =>
        write(id, 0, { summary: { ...summary, over, retainMs } })
      yield* store.commit([
        kept("a", FOREVER),
        kept("b", 5),
        kept("c", 9),
        kept("d", 9),
        kept("e", 9, true)
      ])
      const [a, c, d] = [
        { id: "a", retainMs: FOREVER },
        { id: "c", retainMs: 9 },
        { id: "d", retainMs: 9 }
      ]
      expect(yield* store.retained("m", false, { retainMs: 5 }, 2)).toEqual([c, d])
      expect(yield* store.retained("m", false, c, 9)).toEqual([d, a])
      expect(yield* store.retained("m", false, { retainMs: FOREVER }, 9)).toEqual([])
      expect(yield* store.retained("m", true, { retainMs: 0 }, 9)).toEqual([
        { id: "e", retainMs: 9 }
      ])
      expect(yield* store.retained("other", false, { retainMs: 0 }, 9)).toEqual([])
    })

    test("pages through rooms, open rooms and alarms", function* (store) {
      const listed = (id: string, createdAt: number, openSeats: number, wakeAt: number | null) =>
        write(id, 0, { summary: { ...summary, createdAt, openSeats, wakeAt } })
      yield* store.commit([
        listed("a", 1, 2, 30),
        listed("b", 2, 0, null),
        listed("c", 3, 1, 10),
        listed("d", 3, 1, 10),
        { ...listed("e", 4, 1, 5), address: at("e", "other") }
      ])
      const ids = (rooms: Array<{ id: string }>) => rooms.map(({ id }) => id).join("")
      expect(ids(yield* store.rooms("m", "a", 2))).toBe("bc")
      expect(ids(yield* store.openRooms("m", { limit: 9 }))).toBe("dca")
      expect(ids(yield* store.openRooms("m", { after: { id: "d", createdAt: 3 }, limit: 1 }))).toBe(
        "c"
      )
      expect(ids(yield* store.alarms(["m", "other"], undefined, 9))).toBe("ecda")
      expect(ids(yield* store.alarms(["m"], { ...at("c"), wakeAt: 10 }, 9))).toBe("da")

      yield* store.commit([write("a", 1), write("c", 1, { summary })])
      expect(ids(yield* store.openRooms("m", { limit: 9 }))).toBe("da")
      expect(ids(yield* store.alarms(["m"], undefined, 9))).toBe("da")
    })

    const open = (id: string, createdAt: number, listing, company = 0, expected = 0) =>
      write(id, expected, { summary: { ...summary, openSeats: 1, createdAt, company, listing } })

    const found = (store: Store["Service"], where, more = {}) =>
      Effect.map(store.openRooms("m", { where, limit: 9, ...more }), (rooms) =>
        rooms.map(({ id }) => id).join("")
      )

    test("finds the same rooms as a scan, for listings of few fields and of many", function* (store) {
      const values = [1, "1", true, null]
      const random = seededRandom("listings")
      const fields = (names: string) =>
        Object.fromEntries([...names].map((name) => [name, random.pick(values)]))
      const rooms = Array.from({ length: 300 }, (_, at) => ({
        id: `r${at}`,
        createdAt: at,
        openSeats: 1,
        company: at % 3,
        listing: { ...fields(random.pick(["a", "cba", "abcde", "abcdefgh"])), list: [1] }
      }))
      yield* store.commit(rooms.map((r) => open(r.id, r.createdAt, r.listing, r.company)))
      for (const names of ["", "a", "h", "ba", "ah", "abc", "abcd", "abcdef", "z"]) {
        const where = fields(names)
        const all = rooms.filter(({ listing }) => isMatch(listing, where)).reverse()
        expect(yield* store.openRooms("m", { where, limit: 7 })).toEqual(all.slice(0, 7))
        const rest = yield* store.openRooms("m", { where, limit: 300, after: all[0] })
        expect(rest).toEqual(all.slice(1))
        const best = all.sort((a, b) => b.company - a.company).slice(0, 7)
        expect(yield* store.openRooms("m", { where, limit: 7, byCompany: true })).toEqual(best)
        expect(yield* store.openRooms("other", { where, limit: 7 })).toEqual([])
      }
    })

    test("keeps the index of listings in step with their rooms", function* (store) {
      const odd = { "a'\0?": "\ud800\0😀" }
      yield* store.commit([open("a", 1, { x: 1 }), open("b", 2, { x: 1 }), open("c", 3, odd)])
      expect(yield* store.openRooms("m", { where: odd, limit: 9 })).toMatchObject([
        { listing: odd }
      ])
      yield* store.commit([open("a", 1, undefined, 0, 1), open("b", 2, { x: 2 }, 0, 1)])
      expect([yield* found(store, { x: 1 }), yield* found(store, { x: 2 })]).toEqual(["a", "b"])
      expect(yield* store.commit([open("a", 1, { x: 2 }, 0, 1)])).toHaveLength(1)
      expect(yield* found(store, { x: 2 })).toBe("b")
      yield* store.commit([
        write("a", 2, { summary: { ...summary, listing: null } }),
        write("b", 2, removal),
        { ...open("c", 4, { x: 1 }, 0, 1), removes: true }
      ])
      const wheres = [{}, { x: 1 }, { x: 2 }, odd]
      expect(yield* Effect.forEach(wheres, (where) => found(store, where))).toEqual([
        "c",
        "c",
        "",
        ""
      ])
      expect(yield* store.existing("m", ["a", "b"])).toEqual(["a"])
    })

    test("pages through the active rooms", function* (store) {
      const active = { summary: { ...summary, isActive: true } }
      yield* store.commit([write("a", 0, active), write("b", 0), write("c", 0, active)])
      expect(yield* store.active("m", "", 1)).toEqual(["a"])
      expect(yield* store.active("m", "a", 9)).toEqual(["c"])
      expect(yield* store.active("other", "", 9)).toEqual([])
      yield* store.commit([write("a", 1, { summary }), write("b", 1, active)])
      expect(yield* store.active("m", "", 9)).toEqual(["b", "c"])
    })

    test("finds the room in which a token holds a seat", function* (store) {
      yield* store.commit([write("a", 0, { seats: [seat("hash"), seat("other")] })])
      yield* store.commit([write("a", 1, { seats: [seat("hash"), seat("other", false)] })])
      expect(yield* store.findSeats("m", ["hash", "other"])).toEqual(new Map([["hash", "a"]]))
      expect(yield* store.findSeats("other", ["hash"])).toEqual(new Map())
    })
  })
