/**
 * Turns the rows of format 1 into records. That format had a row for each room with its state in it,
 * and a row for each entry, seat and receipt. Its history is as it is now.
 */
import { Effect } from "effect"
import type { Address } from "../../../domain/request.ts"
import { ABSENT, COMPANY, FOREVER, type RoomWrite } from "../store.ts"
import { marks, type Row, type Session, type Statement } from "./driver.ts"
import { eachPage, type Page, pageAfter, type Table } from "./pages.ts"
import { statementsFor } from "./writes.ts"

export const OLD_ENTRIES = "roomkeeper_entries"

/** The table of rooms is renamed as an upgrade begins. */
export const oldRooms = (format: number): string =>
  format === 1 ? "roomkeeper_rooms" : "roomkeeper_old_rooms"

/** The new tables take some of the old names. */
export const setAside: ReadonlyArray<string> = [
  "DROP INDEX roomkeeper_open",
  "DROP INDEX roomkeeper_alarms",
  "DROP INDEX roomkeeper_seats",
  `ALTER TABLE ${oldRooms(1)} RENAME TO ${oldRooms(2)}`
]

const RECORD_LENGTH = 256 * 1024
/** By then all receipts of a room that has not changed are past their day. */
const RECEIPTS_DUE_MS = 25 * 60 * 60 * 1000

const roomsTable = (format: number): Table => ({
  name: oldRooms(format),
  key: ["machine", "id"],
  columns: [
    "revision, created_at, open_seats, wake_at, body",
    `(SELECT 1 FROM ${OLD_ENTRIES} AS entry WHERE entry.machine = ${oldRooms(format)}.machine
      AND room = id AND collection = '$receipts' LIMIT 1)`
  ],
  bytes: "octet_length(body)"
})

const entriesTable: Table = {
  name: OLD_ENTRIES,
  key: ["machine", "room", "collection", "key"],
  // Both hold JSON. A digest stood in for a key that was too long for the index.
  columns: ["coalesce(long_key, key)", "body"],
  bytes: "octet_length(body) + coalesce(octet_length(long_key), 0)"
}

/** A damaged room comes through as it is, so that it fails alone when it is loaded. */
const fieldsOf = (body: string): Readonly<Record<string, unknown>> => {
  try {
    return Object(JSON.parse(body))
  } catch {
    return {}
  }
}

const roomWrite = (row: Row): RoomWrite => {
  const [machine, id, revision, createdAt, openSeats, wakeAt, body, hasReceipts] = row
  const { over, changedAt, capacity } = fieldsOf(String(body))
  const expiresAt =
    hasReceipts && typeof changedAt === "number" ? changedAt + RECEIPTS_DUE_MS : Infinity
  const dueAt = Math.min(Number(wakeAt ?? Infinity), expiresAt)
  return {
    address: { machine: String(machine), id: String(id) },
    expected: ABSENT,
    removes: false,
    records: [`{"room":${body}}`],
    revision: Number(revision),
    dropBefore: undefined,
    summary: {
      createdAt: Number(createdAt),
      openSeats: Number(openSeats),
      wakeAt: dueAt === Infinity ? null : dueAt,
      over: over === true,
      retainMs: FOREVER,
      isActive: false,
      company: Number(openSeats) === capacity ? COMPANY.nobody : COMPANY.seated
    },
    seats: [],
    history: []
  }
}

/** The database joins the last entry to the rest, since one may be too large to copy here. */
const APPEND_ENTRIES = `INSERT INTO roomkeeper_records (machine, room, revision, body)
  SELECT machine, room, revision + 1, ? || ? || ']]}' FROM (SELECT machine, room, revision
    FROM roomkeeper_records WHERE machine = ? AND room = ? ORDER BY revision DESC LIMIT 1) AS newest`

const entryStatements = (rows: ReadonlyArray<Row>): Array<Statement> => {
  const records: Array<{ machine: string; room: string; head: string; last: string }> = []
  const seats: Array<Array<string>> = []
  for (const row of rows) {
    const [machine = "", room = "", collection, , key = "", body = ""] = row.map(String)
    if (collection === "$seats") seats.push([machine, room, JSON.parse(key)])
    const opening = `[${JSON.stringify(collection)},${key},`
    const record = records.at(-1)
    if (
      record?.machine === machine &&
      record.room === room &&
      record.head.length + record.last.length + opening.length + body.length <= RECORD_LENGTH
    ) {
      record.head += `${record.last}],${opening}`
      record.last = body
    } else {
      records.push({ machine, room, head: `{"entries":[${opening}`, last: body })
    }
  }
  const statements: Array<Statement> = records.map(({ machine, room, head, last }) => ({
    sql: APPEND_ENTRIES,
    values: [head, last, machine, room]
  }))
  if (seats.length === 0) return statements
  const sql = `INSERT INTO roomkeeper_seats (machine, room, token_hash) VALUES ${marks(seats, "(?,?,?)")}`
  return [...statements, { sql, values: seats.flat() }]
}

/**
 * Hands each page of the old rows to `save`, with the statements that put it into the new tables.
 * All rooms come before any entry, so what is left of a store can be converted in the same way.
 */
export const convertOldRows = <E, E2>(
  source: Session<E>,
  format: number,
  save: (inserts: ReadonlyArray<Statement>, page: Page) => Effect.Effect<unknown, E2>
): Effect.Effect<void, E | E2> =>
  Effect.andThen(
    eachPage(source, roomsTable(format), (page) =>
      save(statementsFor(page.rows.map(roomWrite), false), page)
    ),
    eachPage(source, entriesTable, (page) => save(entryStatements(page.rows), page))
  )

/** Gives each room of a store that has not been upgraded the records that it would have. */
export const eachOldRecord = Effect.fnUntraced(function* <E>(
  source: Session<E>,
  use: (address: Address, record: string) => void
): Effect.fn.Return<void, E> {
  // Both tables are in the order of their rooms, so they are read side by side.
  let entries = yield* pageAfter(source, entriesTable, [])
  let at = 0
  const useRoom = Effect.fnUntraced(function* (row: Row) {
    const { address, records } = roomWrite(row)
    use(address, records[0]!)
    while (entries !== undefined) {
      const [machine = "", room = "", collection, , key, body] = entries.rows[at]!.map(String)
      if (machine === address.machine ? room > address.id : machine > address.machine) return
      if (machine === address.machine && room === address.id) {
        use(address, `{"entries":[[${JSON.stringify(collection)},${key},${body}]]}`)
      }
      if (++at < entries.rows.length) continue
      entries = yield* pageAfter(source, entriesTable, entries.lastKey)
      at = 0
    }
  })
  yield* eachPage(source, roomsTable(1), ({ rows }) => Effect.forEach(rows, useRoom))
})
