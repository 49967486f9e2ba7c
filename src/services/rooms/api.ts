/** What a transport can ask of the rooms service. */
import type { Effect, Scope } from "effect"
import type { RoomError } from "../../domain/errors.ts"
import type { Claim } from "../../domain/holders.ts"
import type {
  Address,
  Command,
  Identity,
  Inspection,
  Outcome,
  Player,
  Requests,
  Retry,
  Change,
  Seated,
  Sent,
  Snapshot
} from "../../domain/request.ts"
import type { ListedRoom, OpenRoom, OpenRoomsQuery, RoomSummary } from "../stores/store.ts"
import type { Watcher } from "./host.ts"

/** Someone who has no seat yet. */
export interface Caller {
  readonly operator?: boolean | undefined
  /** The IP address that joins, lists and new rooms are counted against. None: no rate limit. */
  readonly address?: string | undefined
  /** From `Access.identify`. */
  readonly user?: string | null | undefined
  /** Whether to wait at a limit, as a socket does, instead of failing. */
  readonly patient?: boolean | undefined
  /** With it, a join or a resume fails with `SeatTakenOver` if it comes back too late. */
  readonly claim?: Claim | undefined
  /** Whether a connection is about to watch for the seat, which is then online at once. */
  readonly connects?: boolean | undefined
}

/** What a join asks for. */
export interface JoinRequest {
  /** With none, it is a quick match. */
  readonly id?: string | undefined
  readonly key?: string | undefined
  readonly player?: unknown
  /** For a quick match: what the room's listing must have, and the options of a new room. */
  readonly where?: unknown
  readonly options?: unknown
}

export interface Joined extends Seated {
  readonly address: Address
  readonly token: string
  /** The identity for this connection. It lapses when the seat is resumed elsewhere. */
  readonly player: Player
}

export type LobbyRoom = Omit<ListedRoom, "company">

export type Answer<A> = Effect.Effect<A, RoomError>

export interface RoomsApi {
  /** Creates a room, unless it exists. With no id, the room gets a short code. */
  readonly create: (
    machine: string,
    room: {
      readonly id?: string | undefined
      readonly private?: boolean | undefined
      readonly options?: unknown
      /** Counts only with an `id`, since the receipt is kept in the room. */
      readonly retry?: Retry | undefined
    },
    caller: Caller
  ) => Answer<{ readonly id: string; readonly created: boolean }>
  /** Takes a seat: with no id, by quick match. The same `key` gets the same seat and token. */
  readonly join: (machine: string, request: JoinRequest, caller: Caller) => Answer<Joined>
  /** Takes a seat over. The connection that held it ends with `SeatTakenOver`. */
  readonly resume: (token: string, caller: Caller) => Answer<Joined>
  readonly leave: (
    address: Address,
    player: Player,
    options: { readonly unlessActed: boolean }
  ) => Answer<void>
  /** Sends a list of one. */
  readonly send: (
    address: Address,
    identity: Identity,
    command: Command,
    patient?: boolean
  ) => Answer<Sent>
  /** Sends commands in order, and waits at every limit. There is one result for each. */
  readonly sendAll: (
    address: Address,
    identity: Identity,
    commands: ReadonlyArray<Command>
  ) => Effect.Effect<ReadonlyArray<Outcome<Sent>>>
  /** Tells the room's other clients. It waits for no commit, and fails at a limit. */
  readonly signal: (
    address: Address,
    identity: Identity,
    name: string,
    data: unknown
  ) => Answer<void>
  /** Runs a read, a watch or a command from the network, within its address's rate if it has no seat. */
  readonly visit: <A>(identity: Identity, caller: Caller, asked: Answer<A>) => Answer<A>
  readonly read: (address: Address, identity: Identity, patient?: boolean) => Answer<Snapshot>
  readonly watch: (
    address: Address,
    identity: Identity,
    watcher: Watcher
  ) => Effect.Effect<void, RoomError, Scope.Scope>
  /** What to tell a caller who names a machine that this server lacks. */
  readonly lacking: (machine: string) => RoomError
  /** The address of the room that a typed code means. An exact id wins, and a miss is left as it is. */
  readonly find: (address: Address) => Answer<Address>
  /** The public rooms with a free seat whose listing matches, newest first. */
  readonly listOpen: (
    machine: string,
    page: Pick<OpenRoomsQuery, "after" | "limit"> & { readonly where?: unknown },
    caller: Caller
  ) => Answer<ReadonlyArray<LobbyRoom>>
  /** Shows the first page of that list as a view, until the scope closes. */
  readonly watchOpen: (
    machine: string,
    where: unknown,
    caller: Caller,
    watcher: Watcher
  ) => Effect.Effect<void, RoomError, Scope.Scope>

  // The rest is the operator's. The transport must have checked that.

  readonly listAll: (
    machine: string,
    page: { readonly after?: string | undefined; readonly limit: number }
  ) => Answer<ReadonlyArray<OpenRoom & Pick<RoomSummary, "wakeAt">>>
  /** Frees a seat through the `leave` rule. Its client ends with `Kicked`. */
  readonly kick: (address: Address, seat: number) => Answer<void>
  /** Deletes a room with all that is saved of it. Its clients end with `RoomNotFound`. */
  readonly remove: (address: Address, options?: Requests["Remove"]) => Answer<void>
  readonly inspect: (address: Address) => Answer<Inspection>
  /** The events before a version, newest first. */
  readonly history: (
    address: Address,
    page: { readonly before?: number | undefined; readonly limit: number }
  ) => Answer<ReadonlyArray<Change>>
}
