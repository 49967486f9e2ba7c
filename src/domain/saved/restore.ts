/** Rebuilds a room from its records, without running any of its rules but `migrate`. */
import { Record, Result, Schema } from "effect"
import { entryBytes } from "../entries.ts"
import { messageOf } from "../errors.ts"
import { restoreKeyedTimers, TIMERS } from "../keyed-timers.ts"
import type { Rules } from "../machine/rules.ts"
import { type Item, OUTBOX, restoreOutbox } from "../outbox/items.ts"
import { restoreSenders, type Sender, SENDERS } from "../outbox/senders.ts"
import { playerJson, playerOf } from "../people.ts"
import { type Receipt, RECEIPTS, restoreReceipts } from "../receipts.ts"
import { type Room, type Seat, SEATS } from "../room.ts"
import { loadState, nextState, NO_STATE } from "../state.ts"
import { freeze } from "../values/freeze.ts"
import type { Json } from "../values/json.ts"
import { applyInPlace } from "../values/patch.ts"
import { emptyTree, type Tree } from "../values/tree.ts"
import { Body, type SavedEntry, type SavedRecord } from "./records.ts"

const decodeBody = Schema.decodeUnknownSync(Body)

const SAVED_AS_IS = new Set([RECEIPTS, TIMERS, OUTBOX, SENDERS])

/** Stands for an entry that does not fit. That matters only if no later record replaces it. */
class Unfit {
  readonly cause: unknown

  constructor(cause: unknown) {
    this.cause = cause
  }
}

interface Restored {
  readonly tree: Tree<string, unknown>
  bytes: number
  unfit: number
}

const checkVersion = (rules: Rules, from: number): void => {
  if (from <= rules.version) return
  throw new Error(`It was saved by version ${from} of the machine; this is ${rules.version}`)
}

/** A player that was saved by an earlier version, or that is missing or misfits, is migrated. */
const restoreSeat = (rules: Rules, seat: Seat, from: number): Seat => {
  const { player: codec, definition } = rules
  if (codec === undefined) return seat
  const decoded = Result.try(() => playerOf(codec, seat))
  const isCurrent = from >= rules.version && seat.player !== undefined
  if (Result.isSuccess(decoded) && (isCurrent || !definition.migratePlayer)) return seat
  if (Result.isFailure(decoded) && !definition.migratePlayer) {
    throw new Error(`Seat ${seat.seat} needs "migratePlayer". ${messageOf(decoded.failure)}`)
  }
  return {
    ...seat,
    player: playerJson(rules, definition.migratePlayer!(seat.player, from, seat.seat))
  }
}

/** Takes the records a few at a time, so that a large room does not hold up the others. */
export class Restoring {
  private readonly rules: Rules
  private readonly collections = new Map<string, Restored>()
  private body: Json | undefined

  constructor(rules: Rules) {
    this.rules = rules
  }

  /** Throws if the record is damaged. */
  add(text: string): void {
    const { room, patch, entries = [] }: SavedRecord = JSON.parse(text)
    if (room !== undefined) this.body = room
    // While old records are being dropped, the first may be patches on a body that has gone.
    else if (patch && this.body !== undefined) this.body = applyInPlace(this.body, patch)
    for (const entry of entries) this.addEntry(entry)
  }

  /** One that can be finished while this goes on taking records. It leaves a collection out. */
  copyWithout(leftOut: string): Restoring {
    const copy = new Restoring(this.rules)
    copy.body = this.body && JSON.parse(JSON.stringify(this.body))
    for (const [name, restored] of this.collections) {
      if (name !== leftOut) copy.collections.set(name, { ...restored, tree: restored.tree.clone() })
    }
    return copy
  }

  /** Gives the room, and its body as the store has it. Throws if it does not fit the machine. */
  finish(): { readonly room: Room; readonly body: Body } {
    const { rules } = this
    const body = decodeBody(this.body)
    checkVersion(rules, body.machineVersion)
    for (const { tree, unfit } of this.collections.values()) {
      if (unfit > 0) throw [...tree.values()].find((value) => value instanceof Unfit)!.cause
    }
    const { migrate } = rules.definition
    const state = body.isTombstone
      ? NO_STATE
      : body.machineVersion < rules.version && migrate
        ? nextState(
            rules.state,
            NO_STATE,
            migrate(structuredClone(body.state), body.machineVersion)
          )
        : loadState(rules.state, body.state as Json)

    // Only this module writes the collections that start with a dollar sign, so their values are as it wrote them.
    const taken = this.collection(SEATS).tree.valuesArray() as Array<Seat>
    const saved = this.collection(RECEIPTS).tree.valuesArray() as Array<Receipt>
    const seats = Array.from({ length: body.capacity }, (): Seat | undefined => undefined)
    for (const seat of taken) seats[seat.seat] = seat
    const room: Room = {
      version: body.version,
      state,
      views: undefined,
      entries: Record.map(rules.entries, (_, name) => this.collection(name)),
      seats,
      taken: taken.length,
      online: taken.filter(({ online }) => online).length,
      servedSince: body.servedSince ?? 0,
      kicked: body.kicked ?? [],
      timers: body.timers,
      keyedTimers: restoreKeyedTimers(this.collection(TIMERS).tree as Tree<string, number>),
      open: body.open ?? true,
      listing: body.listing ?? null,
      receipts: restoreReceipts(saved, body.purgeAt ?? Infinity),
      outbox: restoreOutbox(body.outbox, this.collection(OUTBOX).tree.valuesArray() as Array<Item>),
      senders: restoreSenders(this.collection(SENDERS).tree.valuesArray() as Array<Sender>),
      isTombstone: body.isTombstone ?? false,
      private: body.private,
      over: body.over,
      createdAt: body.createdAt,
      changedAt: body.changedAt,
      wakeAt: body.wakeAt ?? Infinity,
      retainMs: body.retainMs === null ? Infinity : body.retainMs,
      sparedAt: body.sparedAt ?? 0
    }
    return { room, body }
  }

  private collection(name: string): Restored {
    let restored = this.collections.get(name)
    if (restored === undefined) {
      this.collections.set(name, (restored = { tree: emptyTree(), bytes: 0, unfit: 0 }))
    }
    return restored
  }

  private addEntry([name, key, saved]: SavedEntry): void {
    if (key === undefined) return void this.collections.delete(name)
    const restored = this.collection(name)
    const count = (value: unknown, sign: number): void => {
      if (value instanceof Unfit) restored.unfit += sign
      else restored.bytes += sign * entryBytes(key, value)
    }
    const { tree } = restored
    const old = tree.get(key)
    if (saved === undefined) {
      if (tree.delete(key)) count(old, -1)
      return
    }
    const value = SAVED_AS_IS.has(name) ? saved[1] : this.entryValue(name, ...saved)
    if (!tree.set(key, value)) count(old, -1)
    count(value, 1)
  }

  private entryValue(collection: string, from: number, json: Json): unknown {
    const { rules } = this
    const { migrateEntry } = rules.definition
    try {
      if (collection === SEATS) return restoreSeat(rules, json as Seat, from)
      if (!Object.hasOwn(rules.entries, collection)) {
        throw new Error(`It holds entries of "${collection}", which the machine no longer has`)
      }
      checkVersion(rules, from)
      const schema = rules.entries[collection]!
      return from < rules.version && migrateEntry
        ? schema.check(migrateEntry(json, from, collection)).value
        : freeze(schema.decode(json))
    } catch (cause) {
      return new Unfit(cause)
    }
  }
}
