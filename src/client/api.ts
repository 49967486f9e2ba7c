/** The client's public types. All of them are inferred from the type of a machine. */
import type { Machine, SignalArguments } from "../domain/machine/machine.ts"
import type { RoomkeeperError } from "./error.ts"

type Credential = string | null | undefined

export interface ClientOptions<M extends Machine = Machine> {
  readonly machine: M["name"]
  /**
   * The server's HTTP address, or several nodes of one cluster. On a page it may be a path, such as
   * `"/rooms"`, and by default it is the page's origin.
   */
  readonly url?: string | ReadonlyArray<string> | undefined
  /**
   * A JWT, or the credential that the server's `authenticate` hook gets. For one that expires, give
   * a function: it is called whenever one is needed, and again if it throws.
   */
  readonly auth?: string | (() => Credential | Promise<Credential>) | undefined
  /** The operator's token. With it, a watched room takes the operator's commands. */
  readonly operator?: string | undefined
  /** Keeps the seat's token in an HttpOnly cookie, out of the reach of scripts. Browsers only. */
  readonly cookie?: boolean | undefined
  /** How long a call keeps trying. 30,000 by default. */
  readonly timeoutMs?: number | undefined
  /** A connection is pinged after two silent beats and replaced after three. 5,000 by default. */
  readonly heartbeatMs?: number | undefined
}

export interface Client<M extends Machine = Machine> {
  readonly machine: M["name"]
  /** Makes a room, unless `id` exists, and gives its id. Quick match skips a private room. */
  readonly create: (room?: {
    readonly id?: string | undefined
    readonly private?: boolean | undefined
    readonly options?: Machine.Options<M> | undefined
  }) => Promise<string>
  /** Takes a seat in that room or, with no id, in any open public one. */
  readonly join: (id?: string, options?: JoinOptions<M>) => Promise<Room<M>>
  /** Takes back the token's seat or, with no token, the cookie's. */
  readonly resume: (token?: string) => Promise<Room<M>>
  /** Follows a room without a seat. */
  readonly watch: (id: string) => Promise<Room<M>>
  /** A page of the open public rooms, newest first. */
  readonly list: (options?: ListOptions<M>) => Promise<ReadonlyArray<OpenRoom<M>>>
  /** Follows the newest 100 of them. */
  readonly lobby: (options?: Pick<ListOptions<M>, "where">) => Promise<Lobby<M>>
}

export interface ListOptions<M extends Machine = Machine> {
  readonly where?: Where<M> | undefined
  /** 1,000 by default. */
  readonly limit?: number | undefined
  /** The last room of the page before. */
  readonly after?: Pick<OpenRoom, "id" | "createdAt"> | undefined
}

export interface OpenRoom<M extends Machine = Machine> {
  readonly id: string
  readonly createdAt: number
  readonly openSeats: number
  readonly listing: Machine.Listing<M>
}

/** A live list of open rooms. Its functions need no `this`. */
export interface Lobby<M extends Machine = Machine> {
  /** The same object until something changes. */
  readonly getSnapshot: () => LobbySnapshot<M>
  /** Calls `listener` after each change, and returns what stops that. */
  readonly subscribe: (listener: (snapshot: LobbySnapshot<M>) => void) => () => void
  readonly close: () => void
}

export interface LobbySnapshot<M extends Machine = Machine> extends Pick<
  Snapshot,
  "status" | "error"
> {
  readonly rooms: ReadonlyArray<OpenRoom<M>>
}

export interface JoinOptions<M extends Machine = Machine> {
  /** What the machine's `player` asks for. It is saved with the seat. */
  readonly player?: Machine.Player<M> | undefined
  /** For a quick match: values that the room's listing must have. */
  readonly where?: Where<M> | undefined
  /** For a quick match: the options of the room that it makes if none is open. */
  readonly options?: Machine.Options<M> | undefined
  /**
   * A join with the key of an earlier one gets that one's seat, so it must be secret, random and at
   * least 16 characters long. With `cookie`, any key asks for the cookie's seat if it is in that room.
   */
  readonly key?: string | undefined
}

type Scalar = string | number | boolean | null

/** Values for a listing's top-level scalar fields. */
export type Where<M extends Machine = Machine> =
  unknown extends Machine.Listing<M>
    ? Readonly<Record<string, Scalar>>
    : { readonly [Key in keyof Machine.Listing<M>]?: Extract<Machine.Listing<M>[Key], Scalar> }

/** A room as one client sees it. Its functions need no `this`. */
export interface Room<M extends Machine = Machine> {
  readonly id: string
  /** `undefined` for a watcher. */
  readonly seat: number | undefined
  /** What `resume` takes. `undefined` for a watcher, and for a seat that is kept in a cookie. */
  readonly token: string | undefined
  /** Applies a command exactly once, after those that were sent before it. */
  readonly send: <Name extends Machine.CommandName<M>>(
    name: Name,
    ...rest: SendArguments<Machine.Input<M, Name>, SendOptions & Prediction<Machine.View<M>>>
  ) => Promise<Answer<M, Name>>
  /** Calls `listener` with each such event, after the view of its version. Returns what stops that. */
  readonly on: <Name extends keyof Machine.Events<M> & string>(
    event: Name,
    listener: (data: Machine.Events<M>[Name]) => void
  ) => () => void
  /** Tells the room's other clients, once or not at all. The promise never rejects. */
  readonly signal: <Name extends keyof Machine.Signals<M> & string>(
    name: Name,
    ...rest: SignalArguments<M, Name>
  ) => Promise<SignalAnswer>
  /** Calls `listener` with each such signal of another seat. Returns what stops that. */
  readonly onSignal: <Name extends keyof Machine.Signals<M> & string>(
    name: Name,
    listener: (data: Machine.Signals<M>[Name], seat: number) => void
  ) => () => void
  /** The same object until something changes. */
  readonly getSnapshot: () => Snapshot<M>
  /** Calls `listener` after each change, and returns what stops that. */
  readonly subscribe: (listener: (snapshot: Snapshot<M>) => void) => () => void
  /** Gives the seat up once the commands before it are answered, then closes. */
  readonly leave: () => Promise<void>
  /** Disconnects, once the commands that went out are answered. The seat stays taken, and can be resumed. */
  readonly close: () => void
}

/** Whether the server took a signal, or why not. */
export type SignalAnswer =
  { readonly ok: true } | { readonly ok: false; readonly code: string; readonly message: string }

export interface SendOptions {
  /** Fails with `StaleVersion` unless the room has this version. */
  readonly ifVersion?: number | undefined
}

interface Prediction<View> {
  /**
   * Gives the view to show until the answer comes. It is called again with each view that arrives
   * meanwhile, so it must be pure, and must not change the view that it gets.
   */
  readonly optimistic?: ((view: View) => View) | undefined
}

export type SendArguments<Input, Options = SendOptions> = undefined extends Input
  ? [input?: Input, options?: Options]
  : Record<never, never> extends Input
    ? [input?: Input, options?: Options]
    : [input: Input, options?: Options]

/** A rule's verdict: its reply, or its rejection. */
export type Answer<M extends Machine, Name extends Machine.CommandName<M>> =
  | { readonly ok: true; readonly reply: Machine.Reply<M, Name>; readonly version: number }
  | ({ readonly ok: false } & Machine.Rejection<M, Name>)

export interface Snapshot<M extends Machine = Machine> {
  readonly view: Machine.View<M>
  readonly version: number
  readonly over: boolean
  /** `"closed"` is final. */
  readonly status: "connected" | "reconnecting" | "closed"
  /** Why it is reconnecting, or why the server closed it. */
  readonly error: RoomkeeperError | undefined
}
