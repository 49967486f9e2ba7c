/** The little that the SQL store needs from a database. Parameters are written `?`. */
import type { Effect } from "effect"
import type { OutcomeUnknown, StoreFailed } from "../../../domain/errors.ts"

export type Value = string | number | null

/** Whole numbers may come back as numbers, bigints or text. */
export type Row = ReadonlyArray<unknown>

export interface Statement {
  readonly sql: string
  readonly values: ReadonlyArray<Value>
  /** If it changes or locks another number of rows, the transaction is rolled back. */
  readonly mustChange?: number | undefined
}

export interface Driver {
  readonly shared: boolean
  /** Gives only what a failover cannot undo, unless `isShown` is false. */
  readonly query: (
    sql: string,
    values: ReadonlyArray<Value>,
    isShown?: boolean
  ) => Effect.Effect<ReadonlyArray<Row>, StoreFailed>
  /** Runs the statements in one durable transaction. `false` means a `mustChange` was not met. */
  readonly transact: (
    statements: ReadonlyArray<Statement>
  ) => Effect.Effect<boolean, StoreFailed | OutcomeUnknown>
}

/** One connection, for work on whole tables while no server uses them. */
export interface Session<E> {
  /** The hidden column that says where a row is. */
  readonly rowId: "rowid" | "ctid"
  readonly hasTable: (name: string) => Effect.Effect<boolean, E>
  readonly query: (
    sql: string,
    values: ReadonlyArray<Value>
  ) => Effect.Effect<ReadonlyArray<Row>, E>
  readonly transact: (statements: ReadonlyArray<Statement>) => Effect.Effect<unknown, E>
}

/** A parameter for each item, or a row of them. */
export const marks = (items: ReadonlyArray<unknown>, mark = "?"): string =>
  items.map(() => mark).join(",")

export const withoutValues = (sql: string): Statement => ({ sql, values: [] })
