/** The changes of one room that wait for the same commit, merged so that each is written once. */
import { Effect } from "effect"
import type { RoomError } from "../../../domain/errors.ts"
import type { Json } from "../../../domain/values/json.ts"
import { limits } from "../../../domain/limits.ts"
import type { Address, Change } from "../../../domain/request.ts"
import { openSeats, type Room } from "../../../domain/room.ts"
import type { Rules } from "../../../domain/machine/rules.ts"
import { saveEntry, saveRoom } from "../../../domain/saved.ts"
import type { Transition } from "../../../domain/step/transition.ts"
import type { Held } from "../../engines/engine.ts"
import { ABSENT, type RoomSummary, type RoomWrite } from "../../stores/store.ts"

export type Answer = Effect.Effect<unknown, RoomError>

/** A room as the store has it. */
export interface Saved {
  readonly room: Room | undefined
  readonly revision: number
}

const summaryOf = (room: Room): RoomSummary => ({
  createdAt: room.createdAt,
  openSeats: openSeats(room),
  wakeAt: room.wakeAt === Infinity ? null : room.wakeAt
})

const isListedAlike = (a: Room, b: Room): boolean =>
  a.wakeAt === b.wakeAt && a.over === b.over && a.seats === b.seats

/**
 * A new room's revisions start from the clock. If it is removed and made again they do not repeat,
 * so a server that still holds the old room cannot pass the store's check by chance.
 */
const nextRevision = (revision: number, room: Room): number =>
  (revision === ABSENT ? room.createdAt * 1000 : revision) + 1

export class Batch {
  room: Room | undefined
  requests = 0
  /** How many answers wait for the commit, those of reads too. */
  answers = 0
  events: Array<Change> = []
  /** Absent once the commit is over. */
  private waiting: Array<{ answer: Answer; deliver: (answer: Answer) => void }> | undefined = []
  private failure: Answer | undefined
  private clear: Set<string> | "all" | undefined
  private entries: Map<string, Map<string, Json | undefined>> | undefined

  add({ room, removed, writes, events }: Transition, callers: number): void {
    this.room = room
    this.requests += callers
    if (removed) {
      this.clear = "all"
      this.entries = undefined
      this.events = []
    }
    for (const event of events) this.events.push(event)
    for (const { collection, key, value } of writes) {
      this.entries ??= new Map()
      if (key === undefined) {
        this.entries.delete(collection)
        if (this.clear !== "all") this.clear = new Set(this.clear).add(collection)
      } else {
        const changed = this.entries.get(collection)
        if (changed === undefined) this.entries.set(collection, new Map([[key, value]]))
        else changed.set(key, value)
      }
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

  toWrite(rules: Rules, address: Address, saved: Saved): RoomWrite {
    const { room } = this
    const expected = saved.revision
    if (room === undefined || room === saved.room) {
      const action = room === saved.room ? "keep" : "remove"
      const nothing = { summary: undefined, clear: [], entries: [], history: [] }
      return { address, expected, room: action, ...nothing }
    }

    const entries: Array<RoomWrite["entries"][number]> = []
    for (const [collection, changed] of this.entries ?? []) {
      for (const [key, value] of changed) {
        const body = value === undefined ? undefined : saveEntry(rules, value)
        entries.push({ collection, key, body })
      }
    }
    const history = rules.definition.history ? this.events.slice(-limits.historyEvents) : []
    const isListed = saved.room && this.clear !== "all" && isListedAlike(saved.room, room)
    return {
      address,
      expected,
      room: { revision: nextRevision(expected, room), body: saveRoom(rules, room) },
      summary: isListed ? undefined : summaryOf(room),
      clear: this.clear === "all" ? "all" : [...(this.clear ?? [])],
      entries,
      history: history.map((event) => ({
        slot: event.version % limits.historyEvents,
        version: event.version,
        body: JSON.stringify(event)
      }))
    }
  }
}
