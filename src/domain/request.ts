/** What can be asked of a room, and what it answers. All of it can cross a network as JSON. */
import type { Result } from "effect"
import type { RoomError } from "./errors.ts"
import type { Claim } from "./holders.ts"
import type { Timer } from "./keyed-timers.ts"
import type { OutboxAnswers, OutboxInspection, OutboxRequests } from "./outbox/requests.ts"
import type { Where } from "./people.ts"
import type { Json } from "./values/json.ts"

export interface Address {
  readonly machine: string
  readonly id: string
}

export interface Player {
  readonly role: "player"
  readonly seat: number
  readonly tokenHash: string
  /** Set by a connection, which must stop acting once another has resumed the seat. */
  readonly hold?: number | undefined
}

/** Who asks. The operator may name a taken seat to act or look for it. */
export type Identity =
  | Player
  | { readonly role: "spectator" }
  | { readonly role: "operator"; readonly seat?: number | undefined }

export const OPERATOR: Identity = { role: "operator" }

export const SPECTATOR: Identity = { role: "spectator" }

/**
 * Makes a command safe to send again. The same `key` and `mark` get the first answer back.
 * A text `mark` is a digest of the command, and another digest is an error. A numeric one is a
 * sequence number, and a higher one reuses the key, so a connection needs only as many receipts as
 * it has commands in flight.
 */
export interface Retry {
  readonly key: string
  readonly mark: string | number
}

export interface Command {
  readonly name: string
  readonly input: unknown
  readonly retry?: Retry | undefined
  /** Fails with `StaleVersion` unless the room has this version. */
  readonly ifVersion?: number | undefined
  /** Whether the answer carries the sender's view. */
  readonly withView?: boolean | undefined
  /** Whether a missing room is first created, with default options. */
  readonly create?: boolean | undefined
  /** How many callers wait on it, if a transport has merged their requests into one. */
  readonly callers?: number | undefined
}

export interface Requests extends OutboxRequests {
  readonly Create: {
    readonly private: boolean
    readonly options: unknown
    readonly retry?: Retry | undefined
  }
  /** Takes the first free seat, or the one that has this token or this user already. */
  readonly Join: {
    readonly tokenHash: string
    readonly user: string | null
    readonly player?: unknown
    readonly claim?: Claim | undefined
    /** Whether a connection is about to watch for the seat, which is then online at once. */
    readonly connects?: boolean | undefined
    /** For a quick match. A room that is private, or whose listing misses `where`, is closed to it. */
    readonly match?:
      | {
          readonly where: Where
          /** If given, the room is created with these, and kept only if the join succeeds. One that exists is full. */
          readonly options?: unknown
        }
      | undefined
  }
  readonly Resume: {
    readonly player: Player
    readonly claim?: Claim | undefined
    readonly connects?: boolean | undefined
  }
  /** Notes whether a seat is connected. It does nothing if the seat has been resumed or freed since. */
  readonly Presence: { readonly player: Player; readonly online: boolean }
  readonly Signal: { readonly identity: Identity; readonly name: string; readonly data: unknown }
  readonly Kick: { readonly seat: number }
  /** With `force`, its pending jobs and messages are lost. */
  readonly Remove: { readonly force?: boolean | undefined }
  /** With `unlessActed`, a seat that has played stays taken. */
  readonly Leave: { readonly player: Player; readonly unlessActed: boolean }
  readonly Send: { readonly identity: Identity; readonly command: Command }
  readonly Read: { readonly identity: Identity }
  readonly Inspect: object
  /** Does only what every request does first: fires the timers that are due. */
  readonly Tick: object
}

export interface Snapshot {
  readonly version: number
  readonly view: Json
  readonly over: boolean
}

export interface Seated extends Snapshot {
  readonly seat: number
  readonly hold: number
}

export interface Sent {
  readonly version: number
  readonly reply: Json
  readonly view?: Json
}

/** The operator's picture of a room. */
export interface Inspection extends Snapshot {
  readonly state: Json
  readonly private: boolean
  readonly createdAt: number
  readonly changedAt: number
  readonly capacity: number
  readonly seats: ReadonlyArray<{
    readonly seat: number
    readonly user: string | null
    readonly player: Json
    readonly online: boolean
    readonly bot: boolean
    readonly view: Json
  }>
  readonly timers: Readonly<Record<string, number>>
  /** How many timers have a key, and the first of them that are due. */
  readonly keyedTimers: { readonly count: number; readonly next: ReadonlyArray<Timer> }
  readonly open: boolean
  readonly listing: Json
  /** How many entries each collection holds. */
  readonly entries: Readonly<Record<string, number>>
  readonly outbox: OutboxInspection
}

export interface Answers extends OutboxAnswers {
  readonly Create: { readonly created: boolean; readonly capacity: number }
  readonly Join: Seated
  readonly Resume: Seated
  readonly Presence: null
  readonly Signal: null
  readonly Kick: null
  readonly Remove: null
  readonly Leave: null
  readonly Send: Sent
  readonly Read: Snapshot
  readonly Inspect: Inspection
  readonly Tick: null
}

/** How one request ended. */
export type Outcome<A = unknown> = Result.Result<A, RoomError>

export type Kind = keyof Requests

export type Request<K extends Kind = Kind> = {
  [Tag in K]: { readonly kind: Tag } & Requests[Tag]
}[K]

/** What a rule has emitted. */
export interface Emitted {
  readonly version: number
  readonly name: string
  readonly data: Json
  /** The token hashes of the only seats that may get it. */
  readonly to: ReadonlyArray<string> | undefined
}

/** What a seat tells the room's other clients. */
export interface Signal {
  readonly seat: number
  readonly name: string
  readonly data: Json
}

/** One change of a room, as history keeps it. */
export type Change = {
  readonly version: number
  readonly at: number
  readonly kind:
    | "create"
    | "join"
    | "leave"
    | "command"
    | "timer"
    | "online"
    | "offline"
    | "done"
    | "failed"
    | "bounced"
  /** The command's, timer's or job's name, or why a seat was freed against its will. */
  readonly name: string | null
  readonly seat: number | null
  readonly input: Json
  /** In history, the size of an input that was too long to keep. */
  readonly omittedBytes?: number
}
