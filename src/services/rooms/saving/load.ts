/** Reads one room from the store. */
import { Effect } from "effect"
import { messageOf, RoomUnreadable, type StoreFailed, Unavailable } from "../../../domain/errors.ts"
import type { Address } from "../../../domain/request.ts"
import type { Rules } from "../../../domain/machine/rules.ts"
import { restoreRoom } from "../../../domain/saved.ts"
import { ABSENT, type EntryPage, type Store } from "../../stores/store.ts"
import type { Guard } from "../../watchdog/guard.ts"
import type { Saved } from "./batch.ts"

export const loadRoom = Effect.fnUntraced(function* (
  store: Store["Service"],
  rules: Rules,
  address: Address,
  guard: Guard
): Effect.fn.Return<Saved, StoreFailed | RoomUnreadable | Unavailable> {
  const { machine, id } = address
  const message =
    `The saved ${machine} room ${id} does not fit the machine, and was left as it is. ` +
    `Raise the machine's "version" and give it "migrate".`
  // The detail may quote the room's secrets, so it goes only to the log.
  const fitting = <A>(restore: () => A) =>
    Effect.try({ try: () => guard({ rule: "migrate" }, restore), catch: messageOf }).pipe(
      Effect.tapError((detail) => Effect.logError(`${message} ${detail}`)),
      Effect.annotateLogs({ machine, room: id }),
      Effect.mapError(() => new RoomUnreadable({ message }))
    )

  const stored = yield* store.room(address)
  if (stored === undefined) return { room: undefined, revision: ABSENT }
  const restoring = yield* fitting(() => restoreRoom(rules, stored.body))
  let next: EntryPage["next"] = store.entries(address)
  while (next !== undefined) {
    const page: EntryPage = yield* next
    yield* fitting(() => restoring.add(page.entries))
    next = page.next
  }
  if (store.shared && (yield* store.room(address))?.revision !== stored.revision) {
    return yield* new Unavailable({ message: "Another server is changing this room. Try again." })
  }
  return { room: yield* fitting(restoring.finish), revision: stored.revision }
})
