/** Reads one room from the store. */
import { Effect } from "effect"
import { messageOf, RoomUnreadable, type StoreFailed, Unavailable } from "../../../domain/errors.ts"
import type { Address } from "../../../domain/request.ts"
import type { Rules } from "../../../domain/machine/rules.ts"
import { Restoring } from "../../../domain/saved/restore.ts"
import { Development } from "../../settings.ts"
import type { RecordPage, Store } from "../../stores/store.ts"
import type { Guard } from "../../watchdog/guard.ts"
import { NOT_SAVED, type Saved } from "./batch.ts"
import { extended, NO_LOG, NO_SPAN } from "./log.ts"

/** SQLite reads without waiting, so a load must itself give other rooms a turn. */
const TURN_BYTES = 64 * 1024

interface LoadHooks {
  readonly guard: Guard
  readonly onUnreadable: (address: Address, message: string) => void
  /** Waits until there is memory for one more page. */
  readonly awaitPage: (bytesRead: number) => Effect.Effect<void>
}

export const loadRoom = Effect.fnUntraced(function* (
  store: Store["Service"],
  rules: Rules,
  address: Address,
  { guard, onUnreadable, awaitPage }: LoadHooks
): Effect.fn.Return<Saved, StoreFailed | RoomUnreadable | Unavailable> {
  const { machine, id } = address
  const message =
    `The saved ${machine} room ${id} does not fit the machine, and was left as it is. ` +
    `Raise the machine's "version" and give it "migrate".`
  const isDevelopment = yield* Development
  // The detail may quote the room's secrets, so in production it goes only to the log.
  const shown = (detail: string) =>
    isDevelopment ? `${message} Or undo the change, or start a new room. ${detail}` : message
  const fitting = <A>(restore: () => A) =>
    Effect.try({ try: () => guard({ rule: "migrate" }, restore), catch: messageOf }).pipe(
      Effect.tapError((detail) => Effect.sync(() => onUnreadable(address, `${message} ${detail}`))),
      Effect.mapError((detail) => new RoomUnreadable({ message: shown(detail) }))
    )

  const restoring = new Restoring(rules)
  let span = NO_SPAN
  let yieldAt = TURN_BYTES
  for (let isLast = false; !isLast;) {
    const page: RecordPage = yield* store.records(address, span.revision)
    const [first] = page.records
    if (first === undefined && span === NO_SPAN) return NOT_SAVED
    if (span !== NO_SPAN && first?.revision !== span.revision + 1) {
      return yield* new Unavailable({ message: "Another server is changing this room. Try again." })
    }
    for (const { revision, body } of page.records) {
      span = extended(span, revision, body)
      yield* fitting(() => restoring.add(body))
      if (span.bytes < yieldAt) continue
      yieldAt = span.bytes + TURN_BYTES
      yield* Effect.yieldNow
    }
    isLast = page.isLast
    if (!isLast) yield* awaitPage(span.bytes)
  }
  const { room, body } = yield* fitting(() => restoring.finish())
  return { room, log: { ...NO_LOG, body, span } }
})
