/**
 * With a synchronous standby, a commit is safe once the standby has it. If the wait for that is cut
 * short, by a cancel, a lost session or a restart, the commit becomes visible all the same, and a
 * failover would undo it. So neither a commit's success nor a row's being there proves it safe.
 */
import type { PgConnection } from "@effect/sql-pg/PgConnection"
import { Data, Effect } from "effect"
import type { Database } from "./connection.ts"
import { openSocket } from "./connect/socket.js"

export class Unconfirmed extends Data.TaggedError("Unconfirmed") {
  override readonly message =
    "the database's synchronous standby has not confirmed the latest changes"
}

export const READS = "roomkeeper_reads"

export const readsTable: string = `CREATE TABLE ${READS} (slot INTEGER PRIMARY KEY)`

/**
 * Makes a query wait until the standby has all that it read. It writes a row, whose commit follows
 * in the log on every commit that the query could see. With no such standby it writes nothing.
 * Sessions use different rows, so that they do not wait for each other.
 */
export const awaitingStandby = (query: string): string =>
  `WITH written AS (INSERT INTO ${READS} SELECT pg_backend_pid() % 4096
    WHERE current_setting('synchronous_standby_names') <> ''
    ON CONFLICT (slot) DO UPDATE SET slot = excluded.slot) ${query}`

/** A message from the server has a letter for its type, its length, and then its body. */
const HEAD_BYTES = 5
const [GREETING, NOTICE] = Buffer.from("KN")

/** A cancelled wait for the standby is reported as a success, with a warning from this routine. */
const CANCELLED = "\0RSyncRepWaitForLSN\0"

/** Reads along with the driver, which drops warnings. Other messages are skipped unread. */
export const cancelReader = (onCancel: (processId: number) => void): ((chunk: Buffer) => void) => {
  let processId = 0
  let kept: Buffer = Buffer.alloc(0)
  let at = 0
  return (chunk) => {
    const bytes = kept.length === 0 ? chunk : Buffer.concat([kept, chunk])
    while (at + HEAD_BYTES <= bytes.length) {
      const [type, end] = [bytes[at], at + 1 + bytes.readUInt32BE(at + 1)]
      if ((type === GREETING || type === NOTICE) && end > bytes.length) break
      if (type === GREETING) processId = bytes.readInt32BE(at + HEAD_BYTES)
      if (type === NOTICE && bytes.subarray(at, end).includes(CANCELLED)) onCancel(processId)
      at = end
    }
    kept = bytes.subarray(at)
    at = Math.max(0, at - bytes.length)
  }
}

export interface Confirming extends Database {
  /** Fails if `work` ended in a commit on this session whose wait for the standby was cancelled. */
  readonly confirmed: <A, E>(
    connection: PgConnection,
    work: Effect.Effect<A, E>
  ) => Effect.Effect<A, E | Unconfirmed>
}

/** The same database, whose sessions can tell whether the standby has confirmed a commit. */
export const confirming = (database: Database): Confirming => {
  const cancelled = new Set<number>()
  const stream = () =>
    openSocket(database.target).on(
      "data",
      cancelReader((processId) => cancelled.add(processId))
    )
  return {
    ...database,
    config: { ...database.config, stream },
    confirmed: ({ processId }, work) =>
      Effect.suspend(() => {
        cancelled.delete(processId)
        return Effect.filterOrFail(
          work,
          () => !cancelled.delete(processId),
          () => new Unconfirmed()
        )
      })
  }
}
