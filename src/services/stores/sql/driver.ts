/** The little that the SQL store needs from a database. Parameters are written `?`. */
import type { Effect } from "effect"
import type { OutcomeUnknown, StoreFailed } from "../../../domain/errors.ts"

export type Value = string | number | null

export interface Statement {
  readonly sql: string
  readonly values: ReadonlyArray<Value>
  /** If it changes another number of rows than this, the transaction is rolled back. */
  readonly mustChange?: number | undefined
}

export interface Driver {
  readonly shared: boolean
  /** The rows as arrays. Whole numbers may come back as numbers, bigints or text. */
  readonly query: (
    sql: string,
    values: ReadonlyArray<Value>
  ) => Effect.Effect<ReadonlyArray<ReadonlyArray<unknown>>, StoreFailed>
  /** Runs the statements in one durable transaction. `false` means a `mustChange` was not met. */
  readonly transact: (
    statements: ReadonlyArray<Statement>
  ) => Effect.Effect<boolean, StoreFailed | OutcomeUnknown>
}
