/** The query for a page of open rooms. It reads a page's worth from each of a few index ranges. */
import type { Where } from "../../../domain/people.ts"
import { COMPANY, type OpenRoomsQuery } from "../store.ts"
import { termsFor } from "../terms.ts"
import { marks, type Statement } from "./driver.ts"

/** A term with this many rooms counts as common. */
const COMMON = 200

/** Selects `id`, `created_at` and `company`, and ends in a condition. */
const rangesFor = (machine: string, where: Where): Array<Statement> => {
  if (Object.keys(where).length === 0) {
    const sql = `SELECT id, created_at, company FROM roomkeeper_rooms
      WHERE machine = ? AND open_seats > 0`
    return [{ sql, values: [machine] }]
  }
  const { combined, single } = termsFor(machine, where)
  const select = "SELECT room AS id, created_at, company FROM roomkeeper_terms AS t WHERE term ="
  const rarest = `(SELECT column1 FROM (VALUES ${marks(single, "(CAST(? AS BIGINT))")}) AS v
    ORDER BY (SELECT count(*) FROM
      (SELECT 1 FROM roomkeeper_terms WHERE term = v.column1 LIMIT ${COMMON}) AS sample) LIMIT 1)`
  // The `+ 0` keeps the planner off the index by term.
  const hasAll = `(SELECT count(*) FROM roomkeeper_terms WHERE machine = t.machine AND room = t.room
    AND term + 0 IN (${marks(single)})) = ${single.length}`
  return [
    { sql: `${select} ?`, values: [combined] },
    { sql: `${select} ${rarest} AND ${hasAll}`, values: [...single, ...single] }
  ]
}

/** Each row has a room's id, creation time, company, open seats and listing. */
export const openRoomsQuery = (
  machine: string,
  { where = {}, after, limit, byCompany }: OpenRoomsQuery
): Statement => {
  const cursor = [after?.createdAt ?? Number.MAX_SAFE_INTEGER, after?.id ?? ""]
  const parts = rangesFor(machine, where).flatMap(({ sql, values }) =>
    Object.values(COMPANY).map((company) => ({
      sql: `SELECT * FROM (SELECT * FROM (${sql}) AS found
        WHERE company = ${company} AND (created_at, id) < (?, ?)
        ORDER BY created_at DESC, id DESC LIMIT ?) AS part`,
      values: [...values, ...cursor, limit]
    }))
  )
  const order = `ORDER BY ${byCompany ? "company DESC," : ""} created_at DESC, id DESC`
  const column = (name: string) =>
    `(SELECT ${name} FROM roomkeeper_rooms WHERE machine = ? AND id = page.id)`
  return {
    sql: `SELECT id, created_at, company, ${column("open_seats")}, ${column("listing")}
      FROM (${parts.map(({ sql }) => sql).join(" UNION ALL ")} ${order} LIMIT ?) AS page ${order}`,
    values: [machine, machine, ...parts.flatMap(({ values }) => values), limit]
  }
}
