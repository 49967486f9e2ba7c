/**
 * A room's saved form, which every later release must be able to read: a log of JSON records. A record
 * gives the room's body whole or as a patch on the one before, and sets or deletes some entries. Seats,
 * receipts, keyed timers, the outbox and the senders are entries too.
 */
import { Schema } from "effect"
import { entryBytes, type EntryWrite } from "../entries.ts"
import type { Rules } from "../machine/rules.ts"
import { headerOf } from "../outbox/items.ts"
import type { Room } from "../room.ts"
import type { Json } from "../values/json.ts"
import { diff, type Patch } from "../values/patch.ts"

/** `null` stands for never. Format 1 had none of the optional fields. */
export const Body = Schema.Struct({
  machineVersion: Schema.Int,
  version: Schema.Int,
  capacity: Schema.Int,
  private: Schema.Boolean,
  over: Schema.Boolean,
  createdAt: Schema.Finite,
  changedAt: Schema.Finite,
  wakeAt: Schema.NullOr(Schema.Finite),
  retainMs: Schema.optionalKey(Schema.NullOr(Schema.Finite)),
  sparedAt: Schema.optionalKey(Schema.Finite),
  purgeAt: Schema.optionalKey(Schema.NullOr(Schema.Finite)),
  servedSince: Schema.optionalKey(Schema.Finite),
  kicked: Schema.optionalKey(Schema.Array(Schema.String)),
  open: Schema.optionalKey(Schema.Boolean),
  listing: Schema.optionalKey(Schema.Json),
  outbox: Schema.optionalKey(
    Schema.Struct({ incarnation: Schema.String, lastNumber: Schema.Int, isActive: Schema.Boolean })
  ),
  isTombstone: Schema.optionalKey(Schema.Boolean),
  timers: Schema.Record(Schema.String, Schema.Finite),
  state: Schema.Unknown
})
export type Body = typeof Body.Type

/**
 * With no value it deletes a key, and with no key, a whole collection. A value carries the machine's
 * version, so that a migration need not rewrite all entries at once.
 */
export type SavedEntry = readonly [
  collection: string,
  key?: string,
  saved?: readonly [machineVersion: number, value: Json]
]

export interface SavedRecord {
  readonly room?: Json | undefined
  readonly patch?: Patch | undefined
  readonly entries?: ReadonlyArray<SavedEntry> | undefined
}

export const orNever = (time: number): number | null => (time === Infinity ? null : time)

export const bodyOf = (rules: Rules, room: Room): Body => ({
  machineVersion: rules.version,
  version: room.version,
  capacity: room.seats.length,
  private: room.private,
  over: room.over,
  createdAt: room.createdAt,
  changedAt: room.changedAt,
  wakeAt: orNever(room.wakeAt),
  retainMs: orNever(room.retainMs ?? Infinity),
  sparedAt: room.sparedAt,
  purgeAt: orNever(room.receipts.purgeAt),
  servedSince: room.servedSince,
  kicked: room.kicked,
  open: room.open,
  listing: room.listing,
  timers: room.timers,
  state: room.state.json,
  ...(room.outbox.lastNumber > 0 && { outbox: headerOf(room.outbox) }),
  ...(room.isTombstone && { isTombstone: true })
})

/** A record takes no more entries once they come to about this much. */
export const RECORD_BYTES: number = 256 * 1024

/** The records of one commit. With no `before`, the first holds the whole body. */
export const recordsOf = (
  rules: Rules,
  before: Body | undefined,
  body: Body,
  writes: ReadonlyArray<EntryWrite>
): Array<string> => {
  const records: Array<string> = []
  let room = before === undefined ? (body as Json) : undefined
  let patch = before && diff(before, body)
  let entries: Array<SavedEntry> = []
  let bytes = 0
  const finishRecord = (): void => {
    records.push(JSON.stringify({ room, patch, entries } satisfies SavedRecord))
    room = patch = undefined
    entries = []
    bytes = 0
  }
  for (const { collection, key, value } of writes) {
    if (bytes >= RECORD_BYTES) finishRecord()
    if (key === undefined) entries.push([collection])
    else if (value === undefined) entries.push([collection, key])
    else entries.push([collection, key, [rules.version, value]])
    bytes += entryBytes(key ?? "", value)
  }
  finishRecord()
  return records
}
