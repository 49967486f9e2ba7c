/** Reads a whole table in the order of its key, in pages that are bounded in rows and in bytes. */
import { Effect } from "effect"
import { marks, type Row, type Session, type Statement, type Value } from "./driver.ts"

const MOST_ROWS = 2000
const MOST_BYTES = 4 * 1_048_576

export interface Table {
  readonly name: string
  readonly key: ReadonlyArray<string>
  readonly columns: ReadonlyArray<string>
  /** SQL for the size of a row. */
  readonly bytes: string
}

export interface Page {
  /** Each has the key, and then the other columns. */
  readonly rows: ReadonlyArray<Row>
  readonly lastKey: ReadonlyArray<Value>
  /** Deletes these rows. */
  readonly deletion: Statement
}

/** The page that follows the key `after`, unless the table ends there. All rows follow `[]`. */
export const pageAfter = Effect.fnUntraced(function* <E>(
  { query, rowId }: Session<E>,
  { name, key, columns, bytes }: Table,
  after: ReadonlyArray<Value>
): Effect.fn.Return<Page | undefined, E> {
  const where = after.length === 0 ? "" : `WHERE (${key}) > (${marks(after)})`
  const from = `FROM ${name} ${where} ORDER BY ${key} LIMIT ?`
  const [fitting] = yield* query(
    `SELECT count(*) FROM (SELECT sum(bytes) OVER (ROWS UNBOUNDED PRECEDING) AS total
      FROM (SELECT ${bytes} AS bytes ${from}) AS sizes) AS totals WHERE total <= ${MOST_BYTES}`,
    [...after, MOST_ROWS]
  )
  const values = [...after, Math.max(1, Number(fitting![0]))]
  const rows = yield* query(`SELECT ${key}, ${columns} ${from}`, values)
  if (rows.length === 0) return undefined
  const sql = `DELETE FROM ${name} WHERE ${rowId} IN (SELECT ${rowId} ${from})`
  const lastKey = key.map((_, at) => rows.at(-1)![at])
  return {
    rows,
    lastKey: lastKey.map((part) => (typeof part === "string" ? part : Number(part))),
    deletion: { sql, values }
  }
})

export const eachPage = Effect.fnUntraced(function* <E, E2>(
  session: Session<E>,
  table: Table,
  use: (page: Page) => Effect.Effect<unknown, E2>
): Effect.fn.Return<void, E | E2> {
  // A page is used in a call of its own, so that it can be collected before the next is read.
  const usePage = Effect.fnUntraced(function* (after: ReadonlyArray<Value>) {
    const page = yield* pageAfter(session, table, after)
    if (page !== undefined) yield* use(page)
    return page?.lastKey
  })

  let after = yield* usePage([])
  while (after !== undefined) after = yield* usePage(after)
})
