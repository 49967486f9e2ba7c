/** What a store must do. It keeps text under keys and knows nothing of any machine's rules. */
import { Context, type Effect } from "effect"
import type { OutcomeUnknown, StoreFailed } from "../../domain/errors.ts"
import type { Address } from "../../domain/request.ts"
import type { SavedEntry } from "../../domain/saved.ts"

/** The revision of a room that is not in the store. */
export const ABSENT = 0

/** What a room is looked up by. */
export interface RoomSummary {
  readonly createdAt: number
  readonly openSeats: number
  readonly wakeAt: number | null
}

export interface StoredRoom {
  /** Rises with every commit of the room. */
  readonly revision: number
  readonly body: string
}

/** One room's part of a commit. It applies whole, and only if the room's revision is `expected`. */
export interface RoomWrite {
  readonly address: Address
  readonly expected: number
  /** `"remove"` deletes the room, and `"keep"` only checks its revision. */
  readonly room: StoredRoom | "remove" | "keep"
  /** Present for a new room, and when it changed. */
  readonly summary: RoomSummary | undefined
  /** What to empty before `entries` are written. `"all"` takes the history too. */
  readonly clear: ReadonlyArray<string> | "all"
  /** Each key at most once. An entry with no body is deleted. */
  readonly entries: ReadonlyArray<{
    readonly collection: string
    readonly key: string
    readonly body: string | undefined
  }>
  /** Each slot at most once. History is a ring: an event replaces the one in its slot. */
  readonly history: ReadonlyArray<{
    readonly slot: number
    readonly version: number
    readonly body: string
  }>
}

export interface EntryPage {
  readonly entries: ReadonlyArray<SavedEntry>
  /** Reads the next page. Absent on the last. */
  readonly next: Effect.Effect<EntryPage, StoreFailed> | undefined
}

export interface OpenRoom {
  readonly id: string
  readonly createdAt: number
  readonly openSeats: number
}

export interface Alarm extends Address {
  readonly wakeAt: number
}

type Read<A> = Effect.Effect<A, StoreFailed>

export class Store extends Context.Service<
  Store,
  {
    /** Whether other servers write here too, so that what is in memory may be out of date. */
    readonly shared: boolean
    /** Whether a commit waits for a disk, which makes it worth gathering requests for one. */
    readonly durable: boolean
    /**
     * Makes the writes durable with one sync. Returns those that were left out because their
     * revision was not the expected one; the others are saved all the same.
     */
    readonly commit: (
      writes: ReadonlyArray<RoomWrite>
    ) => Effect.Effect<ReadonlyArray<RoomWrite>, StoreFailed | OutcomeUnknown>
    /** Succeeds if a commit could be made now. */
    readonly probe: Effect.Effect<void, StoreFailed | OutcomeUnknown>
    readonly room: (address: Address) => Read<StoredRoom | undefined>
    readonly entries: (address: Address) => Read<EntryPage>
    /** The bodies of the events before a version, newest first. */
    readonly history: (address: Address, before: number, limit: number) => Read<Array<string>>
    /** A machine's rooms in the order of their ids. */
    readonly rooms: (
      machine: string,
      after: string,
      limit: number
    ) => Read<Array<RoomSummary & { readonly id: string }>>
    /** The rooms that have open seats, newest first. */
    readonly openRooms: (
      machine: string,
      after: Pick<OpenRoom, "id" | "createdAt"> | undefined,
      limit: number
    ) => Read<Array<OpenRoom>>
    /** The rooms of these machines that have something due, earliest first. */
    readonly alarms: (
      machines: ReadonlyArray<string>,
      after: Alarm | undefined,
      limit: number
    ) => Read<Array<Alarm>>
    /** The id of a room where each of these token hashes holds a seat. */
    readonly findSeats: (
      machine: string,
      tokenHashes: ReadonlyArray<string>
    ) => Read<Map<string, string>>
  }
>()("roomkeeper/Store") {}
