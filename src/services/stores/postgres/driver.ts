/**
 * The SQL store's driver for PostgreSQL. A commit is one round trip, which the database ends by
 * itself, so a node that freezes is not left holding rows that another node needs.
 */
import { type Duration, Effect, Fiber, type Scope } from "effect"
import type { SqlError } from "effect/sql/SqlError"
import { OutcomeUnknown, type StartupError, StoreFailed } from "../../../domain/errors.ts"
import type { Driver, Statement, Value } from "../sql/driver.ts"
import { makePool } from "./connect/pool.ts"
import { cannotOpen, type Database, detailOf, withSettings } from "./connection.ts"
import { awaitingStandby, confirming } from "./standby.ts"

const CONNECTIONS = 6
const ANSWER_WITHIN: Duration.Input = "20 seconds"
const STALE = "a room was changed by another server"
const BAD_NUMBER = "22P02"
const DEADLOCK = "40P01"

export const numbered = (sql: string): string => {
  let count = 0
  return sql.replaceAll("?", () => `$${++count}`)
}

/** Plain SQL cannot raise an error, but a cast that fails rolls the transaction back as well. */
const checked = ({ sql, mustChange }: Statement): string =>
  mustChange === undefined
    ? sql
    : `WITH changed AS (${sql} ${sql.startsWith("SELECT") ? "" : "RETURNING 1"}) SELECT CAST(
        CASE count(*) WHEN ${mustChange} THEN '0' ELSE '${STALE}' END AS INTEGER) FROM changed`

/**
 * What is saved is escaped already, but a page's cursor comes from a client, and PostgreSQL refuses
 * NUL. The next character sorts alike among ids.
 */
const withoutNul = (value: Value): Value =>
  typeof value === "string" ? value.replaceAll("\0", "\x01") : value

/** A network's error names the database's address, which is not for clients. */
const reasonOf = (error: SqlError): string => {
  const { code, severity, message } = detailOf(error)
  return severity === "" ? `the connection to the database failed${code && ` (${code})`}` : message
}

const failed = (reason: string): StoreFailed =>
  new StoreFailed({ message: `The store failed: ${reason}. Nothing was changed.` })

const unknown = (reason: string): OutcomeUnknown =>
  new OutcomeUnknown({ message: `The store may not have saved this: ${reason}.` })

const afterRollback = (error: SqlError): Effect.Effect<boolean, StoreFailed | OutcomeUnknown> => {
  const { code, severity, message } = detailOf(error)
  if (code === DEADLOCK || (code === BAD_NUMBER && message.includes(STALE))) {
    return Effect.succeed(false)
  }
  // A graver error ends the session, and may come after the commit.
  return Effect.fail(severity === "ERROR" ? failed(message) : unknown(reasonOf(error)))
}

/** Cancelling a query waits for the database too, so the caller does not wait for that. */
const bounded = <A, E>(work: Effect.Effect<A, E>, late: (reason: string) => E) =>
  Effect.flatMap(Effect.forkDetach(work, { startImmediately: true }), (fiber) =>
    Effect.timeoutOrElse(Fiber.join(fiber), {
      duration: ANSWER_WITHIN,
      orElse: () => {
        fiber.interruptUnsafe()
        return Effect.fail(late("the database does not answer"))
      }
    })
  )

/** Every query has its index. A plan made while a table was small must not scan it for ever. */
export const BY_INDEX = { enable_seqscan: "off", enable_bitmapscan: "off", jit: "off" } as const

export const makeDriver = Effect.fnUntraced(function* (
  database: Database
): Effect.fn.Return<Driver, StartupError, Scope.Scope> {
  const { confirmed, ...sessions } = confirming(
    withSettings(database, {
      ...BY_INDEX,
      // Once a commit has its locks, its next statement must see what it waited for.
      default_transaction_isolation: "read committed",
      lock_timeout: "5s"
    })
  )
  const pool = yield* makePool(sessions, CONNECTIONS, "1 minute").pipe(
    Effect.mapError((error) => cannotOpen(database, error))
  )

  return {
    shared: true,
    query: (sql, values, isShown = true) => {
      const text = numbered(isShown ? awaitingStandby(sql) : sql)
      const work = pool
        .use((connection) =>
          confirmed(connection, connection.queryValues(text, values.map(withoutNul)))
        )
        .pipe(
          Effect.mapError((error) =>
            failed(error._tag === "SqlError" ? reasonOf(error) : error.message)
          )
        )
      return bounded(work, failed)
    },
    transact: (statements) => {
      const batch = statements.map((one) => ({ sql: numbered(checked(one)), params: one.values }))
      const work = pool
        .use((connection) =>
          confirmed(
            connection,
            Effect.catch(Effect.as(connection.batch(batch), true), afterRollback)
          )
        )
        .pipe(
          Effect.catchTags({
            SqlError: (error) => Effect.fail(failed(reasonOf(error))),
            Unconfirmed: ({ message }) => Effect.fail(unknown(message))
          })
        )
      return bounded(work, unknown)
    }
  }
})
