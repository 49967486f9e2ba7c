/**
 * Upgrades a store of format 1 in place. Each transaction moves one page of old rows, so the rows
 * that are left say where to go on after a kill.
 */
import { Effect } from "effect"
import { type Session, withoutValues } from "./driver.ts"
import { convertOldRows, OLD_ENTRIES, oldRooms, setAside } from "./format-1.ts"
import { FORMAT, roomTables } from "./format.ts"

/** True of a store whose upgrade has not begun, and of one whose upgrade was cut short. */
export const needsUpgrade = <E>(session: Session<E>): Effect.Effect<boolean, E> =>
  session.hasTable(OLD_ENTRIES)

/** The caller keeps all other servers off the store. `compact` runs once the old tables are empty. */
export const upgrade = Effect.fnUntraced(function* <E>(
  session: Session<E>,
  format: number,
  compact: Effect.Effect<void> = Effect.void
): Effect.fn.Return<void, E> {
  if (format === 1) {
    // The number changes first, so that an older server refuses a store that is half upgraded.
    const renumber = `UPDATE roomkeeper_store SET format = ${FORMAT}`
    yield* session.transact([renumber, ...setAside, ...roomTables].map(withoutValues))
  }
  const oldTables = [oldRooms(FORMAT), OLD_ENTRIES]
  const counts = oldTables.map((table) => `(SELECT count(*) FROM ${table})`)
  const total = Number((yield* session.query(`SELECT ${counts.join(" + ")}`, []))[0]![0])
  yield* Effect.logInfo(`Upgrading the store to format ${FORMAT}: ${total} rows to move.`)

  let moved = 0
  const tenths = () => Math.floor((10 * moved) / total)
  yield* convertOldRows(session, FORMAT, (inserts, { rows, deletion }) =>
    Effect.flatMap(session.transact([deletion, ...inserts]), () => {
      const before = tenths()
      moved += rows.length
      return tenths() > before
        ? Effect.logInfo(`Upgrading the store: ${moved} of ${total} rows moved.`)
        : Effect.void
    })
  )
  yield* compact
  yield* session.transact(oldTables.map((table) => withoutValues(`DROP TABLE ${table}`)))
  yield* Effect.logInfo(`The store has format ${FORMAT} now.`)
})
