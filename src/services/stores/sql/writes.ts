/** Turns a group commit into a few SQL statements, each of which writes many rows. */
import { ABSENT, type RoomWrite } from "../store.ts"
import { termsOf } from "../terms.ts"
import type { Statement, Value } from "./driver.ts"

const ROWS_PER_STATEMENT = 64

interface Template {
  readonly width: number
  readonly conditional: boolean
  readonly sql: (rows: number) => string
}

const template = (width: number, conditional: boolean, text: string): Template => {
  const row = `(${Array.from({ length: width }, () => "?").join(",")})`
  const texts: Array<string> = []
  const withRows = (rows: number) =>
    text.replace("ROWS", `VALUES ${Array.from({ length: rows }, () => row).join(",")}`)
  return { width, conditional, sql: (rows) => (texts[rows] ??= withRows(rows)) }
}

/** SQL for a room's revision, which is NULL if the room is absent. */
export const revisionOf = (machine: string, id: string): string =>
  `(SELECT max(newest.revision) FROM roomkeeper_records AS newest
    WHERE newest.machine = ${machine} AND newest.room = ${id})`

const IS_EXPECTED = `${revisionOf("v.column1", "v.column2")} = CAST(v.column3 AS BIGINT)`
const UNCHANGED = `machine = v.column1 AND id = v.column2 AND ${IS_EXPECTED}`

const clearing = (table: string): Template =>
  template(2, false, `DELETE FROM ${table} WHERE (machine, room) IN (SELECT * FROM (ROWS) AS v)`)

/** In the order in which they run. Each write has a row in exactly one of the conditional ones. */
const templates = {
  // With other writers, a revision that was checked must stay as it is until the commit.
  lockRooms: template(
    2,
    false,
    `SELECT FROM roomkeeper_rooms WHERE (machine, id) IN (SELECT * FROM (ROWS) AS v) FOR UPDATE`
  ),
  insertRooms: template(
    10,
    true,
    `INSERT INTO roomkeeper_rooms
      (machine, id, created_at, open_seats, wake_at, is_over, retain_ms, is_active, company, listing)
      ROWS ON CONFLICT DO NOTHING`
  ),
  relistRooms: template(
    11,
    true,
    `UPDATE roomkeeper_rooms SET created_at = CAST(v.column4 AS BIGINT),
      open_seats = CAST(v.column5 AS INTEGER), wake_at = CAST(v.column6 AS BIGINT),
      is_over = CAST(v.column7 AS INTEGER), retain_ms = CAST(v.column8 AS BIGINT),
      is_active = CAST(v.column9 AS INTEGER), company = CAST(v.column10 AS INTEGER),
      listing = coalesce(v.column11, listing)
      FROM (ROWS) AS v WHERE ${UNCHANGED}`
  ),
  checkRooms: template(
    3,
    true,
    `UPDATE roomkeeper_rooms SET open_seats = open_seats FROM (ROWS) AS v WHERE ${UNCHANGED}`
  ),
  removeRooms: template(
    3,
    true,
    `DELETE FROM roomkeeper_rooms WHERE (machine, id) IN
      (SELECT column1, column2 FROM (ROWS) AS v WHERE ${IS_EXPECTED})`
  ),
  // Most commits are this statement alone.
  appendRecords: template(
    4,
    true,
    `INSERT INTO roomkeeper_records (machine, room, revision, body)
      SELECT column1, column2, CAST(column3 AS BIGINT) + 1, column4 FROM (ROWS) AS v
      WHERE ${IS_EXPECTED}`
  ),
  clearRecords: clearing("roomkeeper_records"),
  clearSeats: clearing("roomkeeper_seats"),
  clearHistory: clearing("roomkeeper_history"),
  clearTerms: clearing("roomkeeper_terms"),
  putTerms: template(
    5,
    false,
    "INSERT INTO roomkeeper_terms (machine, room, term, company, created_at) ROWS"
  ),
  putRecords: template(
    4,
    false,
    "INSERT INTO roomkeeper_records (machine, room, revision, body) ROWS"
  ),
  deleteSeats: template(
    3,
    false,
    `DELETE FROM roomkeeper_seats WHERE (machine, room, token_hash) IN (SELECT * FROM (ROWS) AS v)`
  ),
  putSeats: template(
    3,
    false,
    "INSERT INTO roomkeeper_seats (machine, room, token_hash) ROWS ON CONFLICT DO NOTHING"
  ),
  putHistory: template(
    5,
    false,
    `INSERT INTO roomkeeper_history (machine, room, slot, version, body) ROWS
      ON CONFLICT (machine, room, slot)
      DO UPDATE SET version = excluded.version, body = excluded.body`
  )
}

const inOrder = Object.values(templates)

const DROP_RECORDS =
  "DELETE FROM roomkeeper_records WHERE machine = ? AND room = ? AND revision < ?"

/** Whether a write changes nothing, whatever its room's revision is. */
export const onlyChecks = (write: RoomWrite): boolean =>
  write.records.length === 0 &&
  (write.expected === ABSENT ||
    (!write.removes &&
      write.summary === undefined &&
      write.dropBefore === undefined &&
      write.seats.length + write.history.length === 0))

/** `isShared` says whether others may write to the database at the same time. */
export const statementsFor = (
  writes: ReadonlyArray<RoomWrite>,
  isShared: boolean
): Array<Statement> => {
  const drops: Array<Statement> = []
  const rows = new Map<Template, Array<Value>>()
  const add = (to: Template, ...row: Array<Value>): void => {
    const values = rows.get(to)
    if (values === undefined) rows.set(to, row)
    else values.push(...row)
  }

  for (const write of writes) {
    const { expected, removes, records, revision, dropBefore, summary, seats, history } = write
    const { machine, id } = write.address
    let appended = 0
    if (isShared && expected !== ABSENT) add(templates.lockRooms, machine, id)
    if (removes && records.length === 0) {
      add(templates.removeRooms, machine, id, expected)
    } else if (summary !== undefined) {
      const { createdAt, openSeats, wakeAt, over, retainMs, isActive, company, listing } = summary
      const row = [createdAt, openSeats, wakeAt, Number(over), retainMs, Number(isActive), company]
      const isNew = expected === ABSENT || removes
      const text = listing === undefined && !isNew ? null : JSON.stringify(listing ?? null)
      if (expected === ABSENT) add(templates.insertRooms, machine, id, ...row, text)
      else add(templates.relistRooms, machine, id, expected, ...row, text)
      if (listing !== undefined && !isNew) add(templates.clearTerms, machine, id)
      for (const term of termsOf(machine, listing ?? null)) {
        add(templates.putTerms, machine, id, term, company, createdAt)
      }
    } else if (removes || records.length === 0) {
      add(templates.checkRooms, machine, id, expected)
    } else {
      add(templates.appendRecords, machine, id, expected, records[appended++]!)
    }
    if (removes) {
      add(templates.clearRecords, machine, id)
      add(templates.clearSeats, machine, id)
      add(templates.clearHistory, machine, id)
      add(templates.clearTerms, machine, id)
      if (records.length === 0) continue
    }
    for (let at = appended; at < records.length; at++) {
      add(templates.putRecords, machine, id, revision - records.length + 1 + at, records[at]!)
    }
    if (dropBefore !== undefined)
      drops.push({ sql: DROP_RECORDS, values: [machine, id, dropBefore] })
    for (const { tokenHash, isHeld } of seats) {
      add(isHeld ? templates.putSeats : templates.deleteSeats, machine, id, tokenHash)
    }
    for (const { slot, version, body } of history) {
      add(templates.putHistory, machine, id, slot, version, body)
    }
  }

  const statements: Array<Statement> = []
  for (const kind of inOrder) {
    const all = rows.get(kind)
    if (all === undefined) continue
    const span = ROWS_PER_STATEMENT * kind.width
    for (let start = 0; start < all.length; start += span) {
      const values = all.slice(start, start + span)
      const count = values.length / kind.width
      statements.push({
        sql: kind.sql(count),
        values,
        mustChange: kind.conditional ? count : undefined
      })
    }
  }
  return statements.concat(drops)
}
