/** A room's saved form, which every later release must be able to read, and its migration. */
import { Record, Schema } from "effect"
import type { Codec } from "./values/codec.ts"
import { freeze, type Json } from "./values/json.ts"
import { type Receipt, RECEIPTS, restoreReceipts } from "./receipts.ts"
import { type Room, type Seat, SEATS } from "./room.ts"
import type { Rules } from "./machine/rules.ts"
import { emptyTree } from "./values/tree.ts"

export interface SavedEntry {
  readonly collection: string
  readonly key: string
  readonly body: string
}

const Body = Schema.Struct({
  machineVersion: Schema.Int,
  version: Schema.Int,
  capacity: Schema.Int,
  private: Schema.Boolean,
  over: Schema.Boolean,
  createdAt: Schema.Finite,
  changedAt: Schema.Finite,
  wakeAt: Schema.NullOr(Schema.Finite),
  timers: Schema.Record(Schema.String, Schema.Finite),
  state: Schema.Unknown
})

const decodeBody = Schema.decodeUnknownSync(Body)

/** Everything but the entries, the seats and the receipts, which are saved one by one. */
export const saveRoom = (rules: Rules, room: Room): string =>
  JSON.stringify({
    machineVersion: rules.version,
    version: room.version,
    capacity: room.seats.length,
    private: room.private,
    over: room.over,
    createdAt: room.createdAt,
    changedAt: room.changedAt,
    wakeAt: room.wakeAt === Infinity ? null : room.wakeAt,
    timers: room.timers,
    state: room.stateJson
  } satisfies typeof Body.Type)

/** An entry carries the machine's version, so a migration need not rewrite all of them at once. */
export const saveEntry = (rules: Rules, value: Json): string =>
  JSON.stringify([rules.version, value])

const restoreValue = (
  rules: Rules,
  codec: Codec,
  saved: unknown,
  from: number,
  migrate: ((saved: unknown, from: number) => unknown) | undefined
): unknown => {
  if (from > rules.version) {
    throw new Error(`It was saved by version ${from} of the machine; this is ${rules.version}`)
  }
  const json = from < rules.version && migrate ? codec.encode(migrate(saved, from)) : saved
  return freeze(codec.decode(json))
}

/** Takes a room's saved entries a page at a time, so that a large room does not block others. */
export interface Restoring {
  readonly add: (page: Iterable<SavedEntry>) => void
  readonly finish: () => Room
}

/** Rebuilds a room without running any of its rules but `migrate`. Throws if it does not fit. */
export const restoreRoom = (rules: Rules, text: string): Restoring => {
  const { migrate, migrateEntry } = rules.definition
  const body = decodeBody(JSON.parse(text))
  const state = restoreValue(rules, rules.state, body.state, body.machineVersion, migrate)
  const entries = Record.map(rules.entries, () => emptyTree<string, unknown>())
  const seats = Array.from({ length: body.capacity }, (): Seat | undefined => undefined)
  const receipts: Array<Receipt> = []

  const add = ({ collection, key, body: entry }: SavedEntry): void => {
    const [from, value] = JSON.parse(entry)
    if (collection === SEATS) {
      seats[value.seat] = value
    } else if (collection === RECEIPTS) {
      receipts.push(value)
    } else if (Object.hasOwn(entries, collection)) {
      const upgrade = migrateEntry && ((old: unknown) => migrateEntry(old, from, collection))
      const restored = restoreValue(rules, rules.entries[collection]!, value, from, upgrade)
      entries[collection]!.set(key, restored)
    } else {
      throw new Error(`It holds entries of "${collection}", which the machine no longer has`)
    }
  }

  const finish = (): Room => ({
    version: body.version,
    state,
    stateJson: rules.state.encode(state),
    entries,
    seats,
    timers: body.timers,
    receipts: restoreReceipts(receipts),
    private: body.private,
    over: body.over,
    createdAt: body.createdAt,
    changedAt: body.changedAt,
    wakeAt: body.wakeAt ?? Infinity
  })

  return {
    add: (page) => {
      for (const entry of page) add(entry)
    },
    finish
  }
}
