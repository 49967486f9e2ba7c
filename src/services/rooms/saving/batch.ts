/** The changes of one room that wait for the same commit, merged so that each is written once. */
import { Effect } from "effect"
import type { EntryWrite } from "../../../domain/entries.ts"
import type { RoomError } from "../../../domain/errors.ts"
import { limits } from "../../../domain/limits.ts"
import type { Rules } from "../../../domain/machine/rules.ts"
import type { Address, Change, Emitted } from "../../../domain/request.ts"
import { type Room, SEATS } from "../../../domain/room.ts"
import type { Fault, Transition } from "../../../domain/step/transition.ts"
import { undoChanges } from "../../../domain/values/freeze.ts"
import { bytesOf } from "../../../domain/values/json.ts"
import type { Held } from "../../engines/engine.ts"
import { ABSENT, type RoomWrite } from "../../stores/store.ts"
import { append, isFolding, type Log, NO_LOG } from "./log.ts"
import { summaryAfter } from "./summary.ts"

export type Answer = Effect.Effect<unknown, RoomError>

/** A room as the store has it. */
export interface Saved {
  readonly room: Room | undefined
  readonly log: Log
}

export const NOT_SAVED: Saved = { room: undefined, log: NO_LOG }

const historyRow = (change: Change): RoomWrite["history"][number] => {
  const bytes = bytesOf(change.input)
  const kept =
    bytes > limits.historyInputBytes ? { ...change, input: null, omittedBytes: bytes } : change
  const { version } = change
  return { slot: version % limits.historyChanges, version, body: JSON.stringify(kept) }
}

const NONE: ReadonlyArray<never> = []

export class Batch {
  room: Room | undefined
  requests = 0
  /** How many answers wait for the commit, those of reads too. */
  answers = 0
  changes: Array<Change> = []
  events: Array<Emitted> = []
  /** Absent once the commit is over. */
  private waiting: Array<{ answer: Answer; deliver: (answer: Answer) => void }> | undefined = []
  private failure: Answer | undefined
  private removes = false
  private purges = false
  /** The last write to each key. A collection's clearing has no key, and comes first. */
  private readonly entries = new Map<string, Map<string | undefined, EntryWrite>>()

  constructor(room: Room | undefined) {
    this.room = room
  }

  add({ room, removed, purges, writes, changes, events }: Transition, callers: number): void {
    this.room = room
    this.requests += callers
    this.purges ||= purges
    if (removed) {
      this.removes = true
      this.entries.clear()
      this.changes = []
      this.events = []
    }
    for (const change of changes) this.changes.push(change)
    for (const event of events) this.events.push(event)
    for (const write of writes) {
      const written = write.key === undefined ? undefined : this.entries.get(write.collection)
      if (written !== undefined) written.set(write.key, write)
      else this.entries.set(write.collection, new Map().set(write.key, write))
    }
  }

  /** Holds an answer back until `release`. */
  hold(answer: Answer): Held<unknown, RoomError> {
    this.answers++
    return (deliver) => {
      if (this.waiting === undefined) deliver(this.failure ?? answer)
      else this.waiting.push({ answer, deliver })
    }
  }

  /** Lets the answers go, or fails them all if the commit has failed. */
  release(error?: RoomError): void {
    const { waiting = [] } = this
    this.waiting = undefined
    this.failure = error && Effect.fail(error)
    for (const { answer, deliver } of waiting) deliver(this.failure ?? answer)
  }

  /** What to ask of the store, and the room's log once that is done. */
  toWrite(
    rules: Rules,
    address: Address,
    saved: Saved,
    report: (fault: Fault) => void
  ): readonly [RoomWrite, Log] {
    const { room } = this
    const expected = saved.log.span.revision
    const removes = this.removes && saved.room !== undefined
    if (room === undefined || (room === saved.room && !isFolding(saved.log))) {
      const revision = room === undefined ? ABSENT : expected
      const nothing = { dropBefore: undefined, summary: undefined, seats: NONE, history: NONE }
      const write = { address, expected, removes, records: NONE, revision, ...nothing }
      return [write, room === undefined ? NO_LOG : saved.log]
    }

    undoChanges(room.state.openLists)
    const before = removes ? NOT_SAVED : saved
    const writes: Array<EntryWrite> = []
    for (const written of this.entries.values())
      for (const write of written.values()) writes.push(write)
    // A room that is over gets no more records, so nothing else would fold it.
    const mustFold = this.purges || (room.over && !before.room?.over)
    const { log, records, dropBefore } = append(rules, before.log, room, writes, mustFold, report)
    const seats = this.entries.get(SEATS)
    const write: RoomWrite = {
      address,
      expected,
      removes,
      records,
      revision: log.span.revision,
      dropBefore,
      summary: summaryAfter(before.room, room),
      seats: seats
        ? Array.from(seats, ([key, { value }]) => ({
            tokenHash: key!,
            isHeld: value !== undefined
          }))
        : NONE,
      history: rules.definition.history
        ? this.changes.slice(-limits.historyChanges).map(historyRow)
        : NONE
    }
    return [write, log]
  }
}
