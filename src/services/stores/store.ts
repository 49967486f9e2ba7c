/**
 * What a store must do. It keeps each room as a log of records, which are text to it, and knows
 * nothing of any machine's rules. `domain/saved` says what a record holds.
 */
import { Context, type Effect } from "effect"
import type { OutcomeUnknown, StoreFailed } from "../../domain/errors.ts"
import type { Where } from "../../domain/people.ts"
import type { Address } from "../../domain/request.ts"
import type { Json } from "../../domain/values/json.ts"

/** The revision of a room that is not in the store. */
export const ABSENT = 0

/** The `retainMs` of a room that is never removed. */
export const FOREVER: number = Number.MAX_SAFE_INTEGER

/** The `openSeats` of a room that is stored only for its senders. No list holds it. */
export const TOMBSTONE = -1

/** The most that a page of records holds, unless its one record is larger. */
export const PAGE = { records: 1000, bytes: 1_048_576 } as const

/** Whom a new player would find in a room. A quick match prefers more. */
export const COMPANY = { nobody: 0, seated: 1, online: 2 } as const

/** What a room is looked up by. */
export interface RoomSummary {
  readonly createdAt: number
  readonly openSeats: number
  readonly wakeAt: number | null
  readonly over: boolean
  /** The machine's `retain` when `wakeAt` was worked out. */
  readonly retainMs: number
  /** Whether a server that starts must open the room, though nobody asks for it. */
  readonly isActive: boolean
  /** One of `COMPANY`. */
  readonly company: number
  /**
   * Null unless the room has open seats. It is given only when it must be indexed anew: because it
   * has changed, or `company` has.
   */
  readonly listing?: Json | undefined
}

/** One room's part of a commit. It applies whole, and only if the room's revision is `expected`. */
export interface RoomWrite {
  readonly address: Address
  /** The revision of the room's newest record, or `ABSENT`. */
  readonly expected: number
  /** Whether all that is stored for the room goes first. With no `records`, that removes it. */
  readonly removes: boolean
  /** Appended under revisions that count up to `revision`. A write may only check, and have none. */
  readonly records: ReadonlyArray<string>
  /** The room's revision after the write. It follows on `expected`, unless the room is new. */
  readonly revision: number
  /** The records before this revision are deleted. It never reaches the newest one. */
  readonly dropBefore: number | undefined
  /** Present for a new room, and when it changed. */
  readonly summary: RoomSummary | undefined
  /** The token hashes that have come to hold a seat, or ceased to. Each at most once. */
  readonly seats: ReadonlyArray<{ readonly tokenHash: string; readonly isHeld: boolean }>
  /** Each slot at most once. History is a ring: a change replaces the one in its slot. */
  readonly history: ReadonlyArray<{
    readonly slot: number
    readonly version: number
    readonly body: string
  }>
}

export interface RecordPage {
  /** Oldest first, and about a megabyte at most, unless one alone is larger. */
  readonly records: ReadonlyArray<{ readonly revision: number; readonly body: string }>
  /** Whether no record follows. */
  readonly isLast: boolean
}

export interface OpenRoom {
  readonly id: string
  readonly createdAt: number
  readonly openSeats: number
}

export interface ListedRoom extends OpenRoom {
  readonly company: number
  readonly listing: Json
}

export interface OpenRoomsQuery {
  readonly where?: Where | undefined
  /** Only rooms that are older than this one. */
  readonly after?: Pick<OpenRoom, "id" | "createdAt"> | undefined
  readonly limit: number
  /** Whether rooms with more company come first. */
  readonly byCompany?: boolean | undefined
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
    /** A room's records after a revision. A missing room has none. */
    readonly records: (address: Address, after: number) => Read<RecordPage>
    /** The bodies of the changes before a version, newest first. */
    readonly history: (address: Address, before: number, limit: number) => Read<Array<string>>
    /** A machine's rooms in the order of their ids. */
    readonly rooms: (
      machine: string,
      after: string,
      limit: number
    ) => Read<Array<OpenRoom & Pick<RoomSummary, "wakeAt">>>
    /** Those of these ids that a room has. */
    readonly existing: (machine: string, ids: ReadonlyArray<string>) => Read<Array<string>>
    /** The rooms that have open seats and a listing that matches, newest first. */
    readonly openRooms: (machine: string, query: OpenRoomsQuery) => Read<Array<ListedRoom>>
    /** The rooms of these machines that have something due, earliest first. */
    readonly alarms: (
      machines: ReadonlyArray<string>,
      after: Alarm | undefined,
      limit: number
    ) => Read<Array<Alarm>>
    /**
     * A machine's finished or unfinished rooms that follow `after` in the order of `retainMs` and
     * then of id. With no `id`, these are the rooms that would be kept for longer than `retainMs`.
     */
    readonly retained: (
      machine: string,
      over: boolean,
      after: { readonly retainMs: number; readonly id?: string },
      limit: number
    ) => Read<Array<{ readonly retainMs: number; readonly id: string }>>
    /** The ids of a machine's active rooms that follow `afterId`, in order. All follow "". */
    readonly active: (machine: string, afterId: string, limit: number) => Read<Array<string>>
    /** The id of a room where each of these token hashes holds a seat. */
    readonly findSeats: (
      machine: string,
      tokenHashes: ReadonlyArray<string>
    ) => Read<Map<string, string>>
  }
>()("roomkeeper/Store") {}
