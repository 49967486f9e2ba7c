/** The store on any SQL database. SQLite and PostgreSQL differ only in their driver. */
import { Array as Arrays, Effect } from "effect"
import { StoreFailed } from "../../../domain/errors.ts"
import { ABSENT, PAGE, type RoomWrite, type Store, TOMBSTONE } from "../store.ts"
import { type Driver, marks, type Row, type Value } from "./driver.ts"
import { openRoomsQuery } from "./open-rooms.ts"
import { onlyChecks, revisionOf, statementsFor } from "./writes.ts"

const LOOKUPS_PER_QUERY = 64
const COMMIT_ATTEMPTS = 10

/** Both databases know a body's length without reading it. */
const PAGE_OF_RECORDS = `SELECT revision, body, ${revisionOf("?", "?")} FROM roomkeeper_records
  WHERE machine = ? AND room = ? AND revision > ? AND revision <= (
    SELECT max(revision) FROM (
      SELECT revision, bytes, sum(bytes) OVER (ORDER BY revision) AS total FROM (
        SELECT revision, octet_length(body) AS bytes FROM roomkeeper_records
        WHERE machine = ? AND room = ? AND revision > ? ORDER BY revision LIMIT ${PAGE.records}
      ) AS sizes
    ) AS totals WHERE total <= ${PAGE.bytes} OR total = bytes)
  ORDER BY revision`

export const makeSqlStore = (driver: Driver): Store["Service"] => {
  const select = <A>(
    sql: string,
    values: ReadonlyArray<Value>,
    read: (row: Row) => A,
    isShown = true
  ): Effect.Effect<Array<A>, StoreFailed> =>
    Effect.map(driver.query(sql, values, isShown), (rows) => rows.map(read))

  const inChunks = <A, B>(
    items: ReadonlyArray<A>,
    lookUp: (chunk: ReadonlyArray<A>) => Effect.Effect<Array<B>, StoreFailed>
  ): Effect.Effect<Array<B>, StoreFailed> =>
    Effect.map(Effect.forEach(Arrays.chunksOf(items, LOOKUPS_PER_QUERY), lookUp), Arrays.flatten)

  const staleAmong = (writes: ReadonlyArray<RoomWrite>) =>
    inChunks(writes, (chunk) =>
      select(
        `SELECT column1, column2, ${revisionOf("v.column1", "v.column2")}
          FROM (VALUES ${marks(chunk, "(?,?)")}) AS v`,
        chunk.flatMap(({ address }) => [address.machine, address.id]),
        ([machine, id, revision]) => [`${machine}/${id}`, Number(revision ?? ABSENT)] as const,
        // A revision that is expected was confirmed when it was read or written. But a room may be
        // absent again through a removal that was not.
        chunk.some(({ expected }) => expected === ABSENT)
      )
    ).pipe(
      Effect.map((rows) => {
        const revisions = new Map<string, number>(rows)
        return writes.filter(
          ({ address: { machine, id }, expected }) => revisions.get(`${machine}/${id}`) !== expected
        )
      })
    )

  /** A conflict rolls the group back. It is then tried again without the rooms that caused it. */
  const commit = Effect.fnUntraced(function* (writes: ReadonlyArray<RoomWrite>) {
    const checks = writes.filter(onlyChecks)
    const stale = new Set(checks.length === 0 ? [] : yield* staleAmong(checks))
    for (let attempt = 0; attempt < COMMIT_ATTEMPTS; attempt++) {
      const left = writes.filter((write) => !onlyChecks(write) && !stale.has(write))
      if (left.length === 0 || (yield* driver.transact(statementsFor(left, driver.shared))))
        return [...stale]
      for (const write of yield* staleAmong(left)) stale.add(write)
    }
    return yield* new StoreFailed({ message: "Other servers keep changing the same rooms." })
  })

  return {
    shared: driver.shared,
    durable: true,
    commit,
    probe: Effect.asVoid(
      driver.transact([{ sql: "UPDATE roomkeeper_store SET probes = probes + 1", values: [] }])
    ),
    records: ({ machine, id }, after) =>
      Effect.map(
        driver.query(PAGE_OF_RECORDS, [machine, id, machine, id, after, machine, id, after]),
        (rows) => {
          const [last, , newest] = rows.at(-1) ?? []
          return {
            records: rows.map(([revision, body]) => ({
              revision: Number(revision),
              body: String(body)
            })),
            isLast: last === newest
          }
        }
      ),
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
          WHERE machine = ? AND id > ? AND open_seats <> ${TOMBSTONE} ORDER BY id LIMIT ?`,
        [machine, after, limit],
        ([id, createdAt, openSeats, wakeAt]) => ({
          id: String(id),
          createdAt: Number(createdAt),
          openSeats: Number(openSeats),
          wakeAt: wakeAt === null ? null : Number(wakeAt)
        })
      ),
    existing: (machine, ids) =>
      select(
        `SELECT id FROM roomkeeper_rooms
          WHERE machine = ? AND id IN (${marks(ids)}) AND open_seats <> ${TOMBSTONE}`,
        [machine, ...ids],
        ([id]) => String(id)
      ),
    openRooms: (machine, query) => {
      const { sql, values } = openRoomsQuery(machine, query)
      return select(sql, values, ([id, createdAt, company, openSeats, listing]) => ({
        id: String(id),
        createdAt: Number(createdAt),
        openSeats: Number(openSeats),
        company: Number(company),
        listing: JSON.parse(String(listing))
      }))
    },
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
    retained: (machine, over, { retainMs, id }, limit) =>
      select(
        `SELECT retain_ms, id FROM roomkeeper_rooms WHERE machine = ? AND is_over = ?
          AND ${id === undefined ? "retain_ms > ?" : "(retain_ms, id) > (?, ?)"}
          ORDER BY retain_ms, id LIMIT ?`,
        [machine, Number(over), retainMs, ...(id === undefined ? [] : [id]), limit],
        (row) => ({ retainMs: Number(row[0]), id: String(row[1]) })
      ),
    active: (machine, afterId, limit) =>
      select(
        `SELECT id FROM roomkeeper_rooms WHERE machine = ? AND is_active = 1 AND id > ?
          ORDER BY id LIMIT ?`,
        [machine, afterId, limit],
        ([id]) => String(id)
      ),
    findSeats: (machine, tokenHashes) =>
      inChunks(tokenHashes, (chunk) =>
        select(
          // As for alarms, the planner must not search by machine.
          `SELECT token_hash, room FROM roomkeeper_seats
            WHERE token_hash IN (${marks(chunk)}) AND machine || '' = ?`,
          [...chunk, machine],
          ([hash, room]): [string, string] => [String(hash), String(room)]
        )
      ).pipe(Effect.map((found) => new Map(found)))
  }
}
