/** The types of an embedded server. All of them are inferred from the type of a machine. */
import type { Answer, SendArguments, SendOptions } from "../client/api.ts"
import type { Machine } from "../domain/machine/machine.ts"
import type { Change } from "../domain/request.ts"
import type { Addresses } from "./server.ts"
import type { Later, Style } from "./calls.ts"

interface OperatorSendOptions extends SendOptions {
  /** The taken seat to act for. A seat's command needs one. */
  readonly seat?: number | undefined
  /** Makes the command safe to send again: the same key gets the first answer back. */
  readonly key?: string | undefined
}

/** One room, as the operator sees it. The room need not exist yet. */
export interface ServerRoom<M extends Machine = Machine, S extends Style = "promise"> {
  /** Makes the room, and gives `false` if it was there already. */
  readonly create: (room?: {
    readonly private?: boolean | undefined
    readonly options?: Machine.Options<M> | undefined
  }) => Later<S, boolean>
  /** Takes a seat, for a user of the application if one is named. A client can resume the token. */
  readonly join: (
    user?: string,
    options?: { readonly player?: Machine.Player<M> | undefined }
  ) => Later<S, { readonly seat: number; readonly token: string }>
  /** Gives the rule's reply or its rejection, once it is saved. Anything else is a failure. */
  readonly send: <Name extends Machine.CommandName<M>>(
    name: Name,
    ...rest: SendArguments<Machine.Input<M, Name>, OperatorSendOptions>
  ) => Later<S, Answer<M, Name>>
  /** Frees a taken seat through the `leave` rule. Its client ends with `Kicked`. */
  readonly kick: (seat: number) => Later<S, void>
  /**
   * Deletes the room and its history. Its clients end with `RoomNotFound`. While it has jobs or
   * messages pending, that takes `force`.
   */
  readonly remove: (options?: { readonly force?: boolean }) => Later<S, void>
  /** A taken seat's view, or a spectator's. */
  readonly view: (seat?: number) => Later<S, Machine.View<M>>
  /** The whole state, with all that no view shows. */
  readonly state: () => Later<S, Machine.State<M>>
}

/** What one commit saved of one room. */
export interface Commit<M extends Machine = Machine> {
  readonly id: string
  readonly version: number
  readonly state: Machine.State<M>
  readonly over: boolean
  /** The changes that led here from the commit before, oldest first. */
  readonly events: ReadonlyArray<Change>
}

/** What a server offers in both styles. A machine is given as itself, or by name without types. */
export interface Embedded<S extends Style> {
  /** Where each listener is. */
  readonly addresses: Addresses
  readonly room: <M extends Machine = Machine>(machine: M | string, id: string) => ServerRoom<M, S>
}

export interface Server extends Embedded<"promise"> {
  /** Calls `listener` after each commit of the machine's rooms, and returns what stops that. */
  readonly onCommit: <M extends Machine = Machine>(
    machine: M | string,
    listener: (commit: Commit<M>) => unknown
  ) => () => void
  /** Stops accepting, saves what is in flight, tells the clients and closes the store. */
  readonly close: () => Promise<void>
}
