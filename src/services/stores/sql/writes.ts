/** Turns a group commit into a few SQL statements, each of which writes many rows. */
import { digest } from "../../tokens.ts"
import { ABSENT, type RoomWrite } from "../store.ts"
import type { Statement, Value } from "./driver.ts"

const ROWS_PER_STATEMENT = 64
const LONGEST_INDEXED_KEY = 256

/**
 * An entry's key as its two columns. JSON escapes what a text column cannot hold, such as NUL. An
 * index cannot hold a long key, so there a digest stands in for it.
 */
export const keyColumns = (key: string): readonly [key: string, longKey: string | null] => {
  const escaped = JSON.stringify(key)
  return escaped.length > LONGEST_INDEXED_KEY ? [`#${digest(escaped)}`, escaped] : [escaped, null]
}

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

const UNCHANGED = "machine = v.column1 AND id = v.column2 AND revision = CAST(v.column3 AS BIGINT)"

/** In the order in which they run. The conditional ones are first, so a conflict costs little. */
const templates = {
  insertRooms: template(
    7,
    true,
    `INSERT INTO roomkeeper_rooms (machine, id, revision, body, created_at, open_seats, wake_at)
      ROWS ON CONFLICT DO NOTHING`
  ),
  // Most commits leave the summary alone, and so touch no index.
  updateRooms: template(
    5,
    true,
    `UPDATE roomkeeper_rooms SET revision = CAST(v.column4 AS BIGINT), body = v.column5
      FROM (ROWS) AS v WHERE ${UNCHANGED}`
  ),
  relistRooms: template(
    8,
    true,
    `UPDATE roomkeeper_rooms SET revision = CAST(v.column4 AS BIGINT), body = v.column5,
      created_at = CAST(v.column6 AS BIGINT), open_seats = CAST(v.column7 AS INTEGER),
      wake_at = CAST(v.column8 AS BIGINT) FROM (ROWS) AS v WHERE ${UNCHANGED}`
  ),
  removeRooms: template(
    3,
    true,
    `DELETE FROM roomkeeper_rooms WHERE (machine, id, revision) IN
      (SELECT column1, column2, CAST(column3 AS BIGINT) FROM (ROWS) AS v)`
  ),
  clearHistory: template(
    2,
    false,
    "DELETE FROM roomkeeper_history WHERE (machine, room) IN (SELECT * FROM (ROWS) AS v)"
  ),
  clearEntries: template(
    2,
    false,
    "DELETE FROM roomkeeper_entries WHERE (machine, room) IN (SELECT * FROM (ROWS) AS v)"
  ),
  clearCollections: template(
    3,
    false,
    `DELETE FROM roomkeeper_entries WHERE (machine, room, collection) IN
      (SELECT * FROM (ROWS) AS v)`
  ),
  deleteEntries: template(
    4,
    false,
    `DELETE FROM roomkeeper_entries WHERE (machine, room, collection, key) IN
      (SELECT * FROM (ROWS) AS v)`
  ),
  putEntries: template(
    6,
    false,
    `INSERT INTO roomkeeper_entries (machine, room, collection, key, long_key, body) ROWS
      ON CONFLICT (machine, room, collection, key) DO UPDATE SET body = excluded.body`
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

export const statementsFor = (writes: ReadonlyArray<RoomWrite>): Array<Statement> => {
  const rows = new Map<Template, Array<Value>>()
  const add = (to: Template, ...row: Array<Value>): void => {
    const values = rows.get(to)
    if (values === undefined) rows.set(to, row)
    else values.push(...row)
  }

  for (const { address, expected, room, summary, clear, entries, history } of writes) {
    const { machine, id } = address
    if (room === "keep") continue
    if (room === "remove") {
      add(templates.removeRooms, machine, id, expected)
    } else if (summary === undefined) {
      add(templates.updateRooms, machine, id, expected, room.revision, room.body)
    } else {
      const row = [room.revision, room.body, summary.createdAt, summary.openSeats, summary.wakeAt]
      if (expected === ABSENT) add(templates.insertRooms, machine, id, ...row)
      else add(templates.relistRooms, machine, id, expected, ...row)
    }
    if (clear === "all" || room === "remove") {
      add(templates.clearHistory, machine, id)
      add(templates.clearEntries, machine, id)
    } else {
      for (const collection of clear) add(templates.clearCollections, machine, id, collection)
    }
    for (const { collection, key, body } of entries) {
      const [indexed, long] = keyColumns(key)
      if (body === undefined) add(templates.deleteEntries, machine, id, collection, indexed)
      else add(templates.putEntries, machine, id, collection, indexed, long, body)
    }
    for (const { slot, version, body } of history) {
      add(templates.putHistory, machine, id, slot, version, body)
    }
  }

  const statements: Array<Statement> = []
  for (const kind of inOrder) {
    const all = rows.get(kind) ?? []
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
  return statements
}
