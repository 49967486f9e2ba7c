/**
 * A room's log in the store. Each commit appends what has changed. Once that outweighs the room, the
 * room is folded, and then the old records are dropped: both in bounded pieces, one with each commit.
 */
import { entryBytes, type EntryWrite } from "../../../domain/entries.ts"
import type { Rules } from "../../../domain/machine/rules.ts"
import { type Room, sizeOf } from "../../../domain/room.ts"
import { type Cursor, FIRST_ENTRY, foldPiece } from "../../../domain/saved/fold.ts"
import { type Body, bodyOf, RECORD_BYTES, recordsOf } from "../../../domain/saved/records.ts"
import type { Fault } from "../../../domain/step/transition.ts"
import { ABSENT } from "../../stores/store.ts"

/** So that a small room is not folded every few commits. */
const SLACK_BYTES = 128 * 1024

/** How much one commit may drop. A record counts for more than its text, since it is a row. */
const DROP_BYTES = 4 * 1024 * 1024
const ROW_BYTES = 2048

/** No value's JSON is more than so many times its estimate. */
const LARGEST_SCALE = 32

/** The records since a room was made or last began to be folded. */
export interface Span {
  readonly revision: number
  readonly bytes: number
  /** The revisions that cut it into pieces which one commit may drop. */
  readonly cuts: ReadonlyArray<number>
  readonly bytesSinceCut: number
}

export const NO_SPAN: Span = { revision: ABSENT, bytes: 0, cuts: [], bytesSinceCut: 0 }

export const extended = (span: Span, revision: number, record: string): Span => {
  const isFull = span.bytesSinceCut >= DROP_BYTES
  return {
    revision,
    bytes: span.bytes + record.length,
    cuts: isFull ? [...span.cuts, revision] : span.cuts,
    bytesSinceCut: (isFull ? 0 : span.bytesSinceCut) + record.length + ROW_BYTES
  }
}

export interface Log {
  /** The room's body as the records give it. */
  readonly body: Body | undefined
  readonly span: Span
  /** Set while a fold goes on. */
  readonly cursor: Cursor | undefined
  /** The cuts of the records that no load will need once the fold is over, oldest first. */
  readonly obsolete: ReadonlyArray<number>
  /** The bytes that the last fold took for each that `sizeOf` had estimated. */
  readonly scale: number
}

export const NO_LOG: Log = {
  body: undefined,
  span: NO_SPAN,
  cursor: undefined,
  obsolete: [],
  scale: 1
}

/** Whether more commits should follow, even if nothing changes. */
export const isFolding = (log: Log): boolean => log.obsolete.length > 0

export interface Appended {
  readonly log: Log
  readonly records: ReadonlyArray<string>
  readonly dropBefore: number | undefined
}

/** With `mustFold`, a fold begins however little there is to drop. */
export const append = (
  rules: Rules,
  log: Log,
  room: Room,
  writes: ReadonlyArray<EntryWrite>,
  mustFold: boolean,
  report: (fault: Fault) => void
): Appended => {
  let { span, cursor, obsolete, scale, body: before } = log
  // A new room's revisions start from the clock. If it is removed and made again they do not repeat,
  // so a server that still holds the old room cannot pass the store's check by chance.
  let revision = before === undefined ? Math.ceil(room.createdAt * 1000) : span.revision
  const isOutweighed = !isFolding(log) && span.bytes > SLACK_BYTES + 2 * scale * sizeOf(room)
  if (before !== undefined && (mustFold || isOutweighed)) {
    obsolete = [...obsolete, ...span.cuts, revision + 1]
    span = NO_SPAN
    cursor = FIRST_ENTRY
    before = undefined
  }

  const wasFolding = cursor !== undefined
  if (cursor !== undefined) {
    // A fold must outrun the commands, or its own log would need the next.
    const written = writes.reduce((sum, { key = "", value }) => sum + entryBytes(key, value), 0)
    try {
      const piece = foldPiece(rules, room, cursor, RECORD_BYTES + 2 * written)
      writes = writes.concat(piece.writes)
      cursor = piece.next
    } catch (cause) {
      // A changed schema may read an entry that it cannot write. The old records then stay.
      report({ rule: "encoding", cause })
      cursor = undefined
      obsolete = []
    }
  }
  const body = bodyOf(rules, room)
  const records = recordsOf(rules, before, body, writes)
  for (const record of records) span = extended(span, ++revision, record)

  if (cursor !== undefined) {
    return { log: { body, span, cursor, obsolete, scale }, records, dropBefore: undefined }
  }
  if (wasFolding) scale = Math.max(1, Math.min(span.bytes / sizeOf(room), LARGEST_SCALE))
  const dropBefore = obsolete[0]
  if (dropBefore !== undefined) obsolete = obsolete.slice(1)
  return { log: { body, span, cursor, obsolete, scale }, records, dropBefore }
}
