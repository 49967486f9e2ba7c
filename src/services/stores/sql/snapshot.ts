/** Reads all the rooms of a store of any format, as they are at one moment, and writes nothing. */
import { Effect } from "effect"
import type { StartupError } from "../../../domain/errors.ts"
import type { Address } from "../../../domain/request.ts"
import { TOMBSTONE } from "../store.ts"
import type { Session } from "./driver.ts"
import { eachOldRecord } from "./format-1.ts"
import { eachPage, type Table } from "./pages.ts"
import { needsUpgrade } from "./upgrade.ts"

export interface Snapshot {
  /** How many rooms each machine has. */
  readonly counts: ReadonlyMap<string, number>
  /** Calls `use` with every record: room after room, and each room's oldest first. */
  readonly eachRecord: (
    use: (address: Address, record: string) => void
  ) => Effect.Effect<void, StartupError>
}

const records: Table = {
  name: "roomkeeper_records",
  key: ["machine", "room", "revision"],
  columns: ["body"],
  bytes: "octet_length(body)"
}

/** `session` is in a transaction. `failed` words its errors, and `unusable` any other. */
export const snapshotOf = Effect.fnUntraced(function* <E>(
  session: Session<E>,
  format: number,
  failed: (error: E) => StartupError,
  unusable: (cause: string, fix: string) => StartupError
): Effect.fn.Return<Snapshot, StartupError> {
  if (format > 1 && (yield* Effect.mapError(needsUpgrade(session), failed))) {
    return yield* unusable("its upgrade has not ended", "Let a server finish it")
  }
  const sql = `SELECT machine, count(*) FROM roomkeeper_rooms WHERE open_seats <> ${TOMBSTONE}
    GROUP BY machine ORDER BY machine`
  const counts = yield* Effect.mapError(session.query(sql, []), failed)
  const eachRecord = (use: Parameters<Snapshot["eachRecord"]>[0]) =>
    format === 1
      ? eachOldRecord(session, use)
      : eachPage(session, records, ({ rows }) =>
          Effect.sync(() => {
            for (const [machine, id, , body] of rows) {
              use({ machine: String(machine), id: String(id) }, String(body))
            }
          })
        )
  return {
    counts: new Map(counts.map(([machine, count]) => [String(machine), Number(count)])),
    eachRecord: (use) => Effect.mapError(eachRecord(use), failed)
  }
})
