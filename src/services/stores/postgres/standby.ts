/**
 * With a synchronous standby, a commit is safe once the standby has it. If the wait for that is cut
 * short, by a cancel, a lost session or a restart, the commit becomes visible all the same, and a
 * failover would undo it. So neither a commit's success nor a row's being there proves it safe.
 */
import type { PgConnection } from "@effect/sql-pg/PgConnection"
import type { BackendMessage } from "@effect/sql-pg/PgProtocol"
import { Data, Effect } from "effect"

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

/** The library drops warnings, and has no public way to hear them. Its version is pinned. */
interface Receiver {
  dispatch: (message: BackendMessage<unknown>) => void
}

const cancels = new WeakMap<PgConnection, { count: number }>()

/** A cancelled wait for the standby is reported as a success, with a warning from this routine. */
const cancelsOn = (connection: PgConnection): { readonly count: number } => {
  const known = cancels.get(connection)
  if (known !== undefined) return known
  const heard = { count: 0 }
  const receiver: Receiver = Object(connection)["~@effect/sql-pg/PgConnection/internals"].base
  const dispatch = receiver.dispatch.bind(receiver)
  receiver.dispatch = (message) => {
    if (message._tag === "NoticeResponse" && message.fields.routine === "SyncRepWaitForLSN")
      heard.count++
    dispatch(message)
  }
  cancels.set(connection, heard)
  return heard
}

/** Fails if `work` ended in a commit on this connection whose wait for the standby was cancelled. */
export const confirmed = <A, E>(
  connection: PgConnection,
  work: Effect.Effect<A, E>
): Effect.Effect<A, E | Unconfirmed> =>
  Effect.suspend(() => {
    const heard = cancelsOn(connection)
    const before = heard.count
    return Effect.filterOrFail(
      work,
      () => heard.count === before,
      () => new Unconfirmed()
    )
  })
