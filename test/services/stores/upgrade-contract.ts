/** What the upgrade from format 1 must do, on any SQL store. */
import { Effect, Logger, type Scope } from "effect"
import { expect, test } from "vitest"
import { layerStore } from "../../../src/services/stores/index.ts"
import type { Session } from "../../../src/services/stores/sql/driver.ts"
import { upgrade } from "../../../src/services/stores/sql/upgrade.ts"
import { FOREVER, Store } from "../../../src/services/stores/store.ts"
import { moreRows, oldFile, selectFrom } from "../../fixtures/format-1.ts"
import { pagesOf, write } from "./contract.ts"

const HOUR_MS = 3_600_000

export const using = async (name: string, body: (store: Store["Service"]) => Generator) => {
  const logs = []
  await Effect.flatMap(Store, (store) => Effect.gen(() => body(store))).pipe(
    Effect.provide(layerStore(name)),
    Effect.provide(Logger.layer([Logger.make(({ message }) => logs.push(String(message)))])),
    Effect.runPromise
  )
  return logs
}

const formatOf = ({ query }: Session<unknown>) =>
  Effect.map(query("SELECT format FROM roomkeeper_store", []), ([[format]]) => Number(format))

/** Runs an upgrade that stops after this many transactions. Gives whether it got to its end. */
export const upgradePartly = (
  open: Effect.Effect<Session<unknown>, unknown, Scope.Scope>,
  commits: number
) =>
  Effect.flatMap(open, (session) => {
    const transact: typeof session.transact = (statements) =>
      commits-- > 0 ? session.transact(statements) : Effect.fail("killed")
    return Effect.flatMap(formatOf(session), (format) => upgrade({ ...session, transact }, format))
  }).pipe(
    Effect.as(true),
    Effect.catchIf(
      (error) => error === "killed",
      () => Effect.succeed(false)
    ),
    Effect.scoped,
    Effect.provide(Logger.layer([])),
    Effect.runPromise
  )

/** Reads a file of format 1, and gives a check that a store holds exactly its rooms. */
export const checkFor = (file: string) => {
  const rooms = selectFrom(file, "SELECT machine, id, revision, body FROM roomkeeper_rooms")
  const entries = selectFrom(
    file,
    `SELECT machine, room, collection, coalesce(long_key, key), body FROM roomkeeper_entries
      ORDER BY machine, room, collection, key`
  )
  const history = selectFrom(
    file,
    "SELECT body FROM roomkeeper_history WHERE room = 'GAME' ORDER BY version DESC"
  )
  const seats = entries.filter(
    ([machine, , collection]) => machine === "m" && collection === "$seats"
  )

  return function* (store: Store["Service"]) {
    // Ten of the many small rooms stand for all.
    for (const [machine, id, revision, body] of rooms.filter(([, id]) => !/^r(?!89\d$)/.test(id))) {
      const [first, ...rest] = (yield* pagesOf(store, id, machine)).flat()
      expect(first).toEqual({ revision, body: `{"room":${body}}` })
      expect(rest.map((record) => record.revision - revision)).toEqual(rest.map((_, n) => n + 1))
      const pieces = rest.map((record) => JSON.parse(record.body).entries)
      const expected = entries
        .filter((entry) => entry[0] === machine && entry[1] === id)
        .map(([, , collection, key, value]) => [collection, JSON.parse(key), JSON.parse(value)])
      expect(JSON.stringify(pieces.flat())).toBe(JSON.stringify(expected))
      expect(
        rest.filter((record, n) => record.body.length > 263_000 && pieces[n].length > 1)
      ).toEqual([])
    }
    expect(yield* store.rooms("m", "", 9999)).toHaveLength(
      rooms.filter(([machine]) => machine === "m").length
    )
    const held = new Map(seats.map(([, room, , key]) => [JSON.parse(key), room]))
    expect(yield* store.findSeats("m", [...held.keys()])).toEqual(held)
    expect(yield* store.history({ machine: "guess", id: "GAME" }, 99, 99)).toEqual(history.flat())
  }
}

/** Enough for two pages of rooms and several of entries, with one entry that is larger than a page. */
export const largeFile = () =>
  oldFile(`${moreRows(3000, 2100)}
    UPDATE roomkeeper_entries SET body = '[1,"' || hex(zeroblob(2200000)) || '"]' WHERE key = '"2"'`)

export const upgradeContract = (
  /** Gives the name of a store with the rows of this file. */
  storeOf: (file: string) => Promise<string>,
  open: (name: string) => Effect.Effect<Session<unknown>, unknown, Scope.Scope>
) => {
  test("An upgrade that is cut short after every transaction goes on, and loses nothing", async () => {
    const file = largeFile()
    const check = checkFor(file)
    const name = await storeOf(file)
    for (let cuts = 0; cuts < 7; cuts++) {
      expect(await upgradePartly(open(name), 1)).toBe(false)
      // This number is what makes the older release refuse the store.
      expect(await Effect.runPromise(Effect.scoped(Effect.flatMap(open(name), formatOf)))).toBe(2)
    }
    expect((await using(name, check)).at(-1)).toBe("The store has format 2 now.")
    expect(await using(name, function* () {})).toEqual([])
  })

  test("An upgrade logs its progress, and gives each room its summary", async () => {
    const room = (id: string, wakeAt: number | null, body: string) =>
      `('m', '${id}', 5, 1, 0, ${wakeAt}, '${body}')`
    const name = await storeOf(
      oldFile(`INSERT INTO roomkeeper_rooms VALUES
        ${room("timer first", 9, '{"changedAt":10}')},
        ${room("receipts first", 99 * HOUR_MS, '{"changedAt":10}')},
        ${room("receipts only", null, '{"changedAt":20,"over":true}')},
        ${room("neither", null, '{"state":{"over":true},"changedAt":30,"over":false}')},
        ${room("damaged", null, '{"over":tr')};
      INSERT INTO roomkeeper_entries SELECT machine, id, '$receipts', '"0:key"', NULL, '[1,{}]'
        FROM roomkeeper_rooms WHERE machine = 'm' AND id <> 'neither'`)
    )
    const logs = await using(name, function* (store) {
      expect(yield* store.alarms(["m"], undefined, 9)).toMatchObject([
        { id: "timer first", wakeAt: 9 },
        { id: "receipts first", wakeAt: 10 + 25 * HOUR_MS },
        { id: "receipts only", wakeAt: 20 + 25 * HOUR_MS }
      ])
      expect(yield* store.retained("m", true, { retainMs: 0 }, 9)).toEqual([
        { id: "receipts only", retainMs: FOREVER }
      ])
      expect((yield* pagesOf(store, "damaged"))[0]).toHaveLength(2)
      expect(yield* store.commit([write("neither", 5), write("timer first", 6)])).toEqual([])
    })
    expect(logs.join("\n")).toMatch(
      /^Upgrading the store to format 2: (\d+) rows.*: \1 of \1 rows moved/s
    )
  })
}
