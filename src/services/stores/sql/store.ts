/** The store on any SQL database. SQLite and PostgreSQL differ only in their driver. */
import { Array as Arrays, Effect } from "effect"
import { StoreFailed } from "../../../domain/errors.ts"
import type { Address } from "../../../domain/request.ts"
import { ABSENT, type EntryPage, type RoomWrite, type Store } from "../store.ts"
import type { Driver, Value } from "./driver.ts"
import { keyColumns, statementsFor } from "./writes.ts"

const ENTRIES_PER_PAGE = 2000
const LOOKUPS_PER_QUERY = 64
const COMMIT_ATTEMPTS = 10

const marks = (items: ReadonlyArray<unknown>, mark = "?"): string => items.map(() => mark).join(",")

export const makeSqlStore = (driver: Driver): Store["Service"] => {
  const select = <A>(
    sql: string,
    values: ReadonlyArray<Value>,
    read: (row: ReadonlyArray<unknown>) => A
  ): Effect.Effect<Array<A>, StoreFailed> =>
    Effect.map(driver.query(sql, values), (rows) => rows.map(read))

  const inChunks = <A, B>(
    items: ReadonlyArray<A>,
    lookUp: (chunk: ReadonlyArray<A>) => Effect.Effect<Array<B>, StoreFailed>
  ): Effect.Effect<Array<B>, StoreFailed> =>
    Effect.map(Effect.forEach(Arrays.chunksOf(items, LOOKUPS_PER_QUERY), lookUp), Arrays.flatten)

  const staleAmong = (writes: ReadonlyArray<RoomWrite>) =>
    inChunks(writes, (chunk) =>
      select(
        `SELECT machine, id, revision FROM roomkeeper_rooms WHERE (machine, id) IN
          (SELECT * FROM (VALUES ${marks(chunk, "(?,?)")}) AS v)`,
        chunk.flatMap(({ address }) => [address.machine, address.id]),
        ([machine, id, revision]) => [`${machine}/${id}`, Number(revision)] as const
      )
    ).pipe(
      Effect.map((rows) => {
        const revisions = new Map<string, number>(rows)
        return writes.filter(
          ({ address: { machine, id }, expected }) =>
            (revisions.get(`${machine}/${id}`) ?? ABSENT) !== expected
        )
      })
    )

  /** A conflict rolls the group back. It is then tried again without the rooms that caused it. */
  const commit = Effect.fnUntraced(function* (writes: ReadonlyArray<RoomWrite>) {
    const checks = writes.filter(({ room }) => room === "keep")
    const stale = new Set(checks.length === 0 ? [] : yield* staleAmong(checks))
    for (let attempt = 0; attempt < COMMIT_ATTEMPTS; attempt++) {
      const left = writes.filter((write) => write.room !== "keep" && !stale.has(write))
      if (left.length === 0 || (yield* driver.transact(statementsFor(left)))) return [...stale]
      for (const write of yield* staleAmong(left)) stale.add(write)
    }
    return yield* new StoreFailed({ message: "Other servers keep changing the same rooms." })
  })

  const entriesAfter = (
    address: Address,
    after: readonly [collection: string, key: string]
  ): Effect.Effect<EntryPage, StoreFailed> =>
    driver
      .query(
        `SELECT collection, key, long_key, body FROM roomkeeper_entries
          WHERE machine = ? AND room = ? AND (collection, key) > (?, ?)
          ORDER BY collection, key LIMIT ${ENTRIES_PER_PAGE}`,
        [address.machine, address.id, ...after]
      )
      .pipe(
        Effect.map((rows) => {
          const last = rows[ENTRIES_PER_PAGE - 1]
          return {
            entries: rows.map(([collection, key, longKey, body]) => ({
              collection: String(collection),
              key: JSON.parse(String(longKey ?? key)),
              body: String(body)
            })),
            next: last && entriesAfter(address, [String(last[0]), String(last[1])])
          }
        })
      )

  return {
    shared: driver.shared,
    durable: true,
    commit,
    probe: Effect.asVoid(
      driver.transact([{ sql: "UPDATE roomkeeper_store SET probes = probes + 1", values: [] }])
    ),
    room: ({ machine, id }) =>
      select(
        "SELECT revision, body FROM roomkeeper_rooms WHERE machine = ? AND id = ?",
        [machine, id],
        ([revision, body]) => ({ revision: Number(revision), body: String(body) })
      ).pipe(Effect.map(([room]) => room)),
    entries: (address) => entriesAfter(address, ["", ""]),
    history: ({ machine, id }, before, limit) =>
      select(
        `SELECT body FROM roomkeeper_history WHERE machine = ? AND room = ? AND version < ?
          ORDER BY version DESC LIMIT ?`,
        [machine, id, before, limit],
        ([body]) => String(body)
      ),
    rooms: (machine, after, limit) =>
      select(
        `SELECT id, created_at, open_seats, wake_at FROM roomkeeper_rooms
          WHERE machine = ? AND id > ? ORDER BY id LIMIT ?`,
        [machine, after, limit],
        ([id, createdAt, openSeats, wakeAt]) => ({
          id: String(id),
          createdAt: Number(createdAt),
          openSeats: Number(openSeats),
          wakeAt: wakeAt === null ? null : Number(wakeAt)
        })
      ),
    openRooms: (machine, after, limit) =>
      select(
        `SELECT id, created_at, open_seats FROM roomkeeper_rooms
          WHERE machine = ? AND open_seats > 0 AND (created_at, id) < (?, ?)
          ORDER BY created_at DESC, id DESC LIMIT ?`,
        [machine, after?.createdAt ?? Number.MAX_SAFE_INTEGER, after?.id ?? "", limit],
        ([id, createdAt, openSeats]) => ({
          id: String(id),
          createdAt: Number(createdAt),
          openSeats: Number(openSeats)
        })
      ),
    alarms: (machines, after, limit) =>
      select(
        // The `|| ''` keeps the planner on the index by time, and off the one by machine.
        `SELECT machine, id, wake_at FROM roomkeeper_rooms
          WHERE wake_at IS NOT NULL AND (wake_at, machine, id) > (?, ?, ?)
            AND machine || '' IN (${marks(machines)})
          ORDER BY wake_at, machine, id LIMIT ?`,
        [after?.wakeAt ?? -1, after?.machine ?? "", after?.id ?? "", ...machines, limit],
        ([machine, id, wakeAt]) => ({
          machine: String(machine),
          id: String(id),
          wakeAt: Number(wakeAt)
        })
      ),
    findSeats: (machine, tokenHashes) =>
      inChunks(tokenHashes, (chunk) =>
        select(
          `SELECT key, room FROM roomkeeper_entries
            WHERE collection = '$seats' AND key IN (${marks(chunk)}) AND machine = ?`,
          [...chunk.map((hash) => keyColumns(hash)[0]), machine],
          ([key, room]): [string, string] => [JSON.parse(String(key)), String(room)]
        )
      ).pipe(Effect.map((found) => new Map(found)))
  }
}
