/** The types of a room in a test. All of them are inferred from the type of a machine. */
import type { Duration } from "effect"
import type { Answer, SendArguments } from "../client/api.ts"
import type { Machine, SignalArguments } from "../domain/machine/machine.ts"
import type { Later, Style } from "../embed/calls.ts"
import type { EngineName } from "../services/engines/index.ts"

export interface TestRoomOptions<M extends Machine = Machine> {
  /** The id that other rooms send to. "test" by default. */
  readonly id?: string | undefined
  /** What the room is created with. */
  readonly options?: Machine.Options<M> | undefined
  /** The same seed gives the rules the same random values. 1 by default. */
  readonly seed?: number | string | undefined
  readonly engine?: EngineName | undefined
}

/** Each of these names with its data. */
type Named<All> = {
  [Name in keyof All & string]: { readonly name: Name; readonly data: All[Name] }
}[keyof All & string]

export interface Sender<M extends Machine, S extends Style> {
  /** Gives the rule's reply or its rejection, as the client does. Anything else is a failure. */
  readonly send: <Name extends Machine.CommandName<M>>(
    name: Name,
    ...input: SendArguments<Machine.Input<M, Name>, never>
  ) => Later<S, Answer<M, Name>>
  readonly view: () => Later<S, Machine.View<M>>
  /** The events that it has got since this was last called. */
  readonly events: () => Later<S, Array<Named<Machine.Events<M>>>>
  /** The same for the signals of other seats. */
  readonly signals: () => Later<S, Array<Named<Machine.Signals<M>> & { readonly seat: number }>>
}

/** The holder of a seat. */
export interface TestPlayer<
  M extends Machine = Machine,
  S extends Style = "promise"
> extends Sender<M, S> {
  readonly seat: number
  readonly signal: <Name extends keyof Machine.Signals<M> & string>(
    name: Name,
    ...data: SignalArguments<M, Name>
  ) => Later<S, void>
  /** Closes its connection and keeps the seat. It can still send, as over plain HTTP. */
  readonly disconnect: () => Later<S, void>
  /** Comes back after `disconnect` or a restart. */
  readonly connect: () => Later<S, void>
  readonly leave: () => Later<S, void>
}

/** What a room has started and sent. It all stays pending until the test settles it. */
export interface TestOutbox<S extends Style = "promise"> {
  /** The jobs that are pending, oldest first. Their `run` is never called. */
  readonly jobs: () => Later<S, Array<{ id: string; name: string; input: unknown }>>
  /** Runs `done` for the job with this id, or for the oldest with this name. */
  readonly finishJob: (job: string, output?: unknown) => Later<S, void>
  /** Runs `failed`, as after the last attempt. */
  readonly failJob: (job: string, error?: string) => Later<S, void>
  /** The messages that are pending, oldest first. */
  readonly messages: () => Later<
    S,
    Array<{ machine: string; id: string; command: string; input: unknown }>
  >
  /** Delivers those that are for these test rooms. What they refuse bounces. */
  readonly deliver: (...rooms: Array<{ readonly messages: unknown }>) => Later<S, void>
  /** Bounces the oldest message. */
  readonly bounce: (code: string) => Later<S, void>
}

/** A room. It sends as the operator, and sees and hears as a spectator. */
export interface TestRoom<M extends Machine = Machine, S extends Style = "promise">
  extends Sender<M, S>, TestOutbox<S> {
  /**
   * Takes the next free seat, and connects if the machine has `presence`, `events` or `signals`.
   * Text stands for `user`, which is what an `authenticate` hook would have given.
   */
  readonly join: (
    who?:
      | string
      | { readonly player?: Machine.Player<M> | undefined; readonly user?: string | undefined }
  ) => Later<S, TestPlayer<M, S>>
  readonly kick: (seat: number) => Later<S, void>
  /** What the lobby shows, or `undefined` while the room is closed, full or over. */
  readonly listing: () => Later<S, Machine.Listing<M> | undefined>
  /** The whole state, with all that no view shows. */
  readonly state: () => Later<S, Machine.State<M>>
  /** Moves the clock on, and fires each timer and moves each bot at its time. A number is milliseconds. */
  readonly advance: (duration: Duration.Input) => Later<S, void>
  /** Stops the server and starts another on what was saved. Players keep their seats, disconnected. */
  readonly restart: () => Later<S, void>
}
