/** What a store holds of a room, for tests that look behind the answers. */
import { Effect } from "effect"
import { type Machine, rulesOf } from "../../src/domain/machine/machine.ts"
import type { Address } from "../../src/domain/request.ts"
import type { SavedEntry } from "../../src/domain/saved/records.ts"
import { loadRoom } from "../../src/services/rooms/saving/load.ts"
import { ABSENT, type RoomWrite, type Store } from "../../src/services/stores/store.ts"

/** The text of each record, oldest first. */
export const savedRecords = Effect.fnUntraced(function* (
  store: Store["Service"],
  address: Address
) {
  const all = []
  for (let isLast = false; !isLast;) {
    const page = yield* store.records(address, all.at(-1)?.revision ?? ABSENT)
    all.push(...page.records)
    isLast = page.isLast
  }
  return all.map(({ body }): string => body)
})

/** The room as a server would load it. */
export const savedRoom = (store: Store["Service"], machine: Machine, address: Address) =>
  loadRoom(store, rulesOf(machine), address, {
    guard: (_, run) => run(),
    onUnreadable: () => {},
    awaitPage: () => Effect.void
  }).pipe(Effect.map(({ room }) => room))

/** Every entry that these writes set, delete or clear. */
export const entriesIn = (writes: ReadonlyArray<RoomWrite>): Array<SavedEntry> =>
  writes.flatMap(({ records }) => records.flatMap((text) => JSON.parse(text).entries))
