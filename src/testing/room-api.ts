/** The types of a room in a test. All of them are inferred from the type of a machine. */
import type { Duration } from "effect"
import type { Answer, SendArguments } from "../client/api.ts"
import type { Machine } from "../domain/machine/machine.ts"
import type { Later, Style } from "../embed/calls.ts"
import type { EngineName } from "../services/engines/index.ts"

export interface TestRoomOptions<M extends Machine = Machine> {
  /** What the room is created with. */
  readonly options?: Machine.Options<M> | undefined
  /** The same seed gives the rules the same random values. 1 by default. */
  readonly seed?: number | string | undefined
  readonly engine?: EngineName | undefined
}

interface Sender<M extends Machine, S extends Style> {
  /** Gives the rule's reply or its rejection, as the client does. Anything else is a failure. */
  readonly send: <Name extends Machine.CommandName<M>>(
    name: Name,
    ...input: SendArguments<Machine.Input<M, Name>, never>
  ) => Later<S, Answer<M, Name>>
  readonly view: () => Later<S, Machine.View<M>>
}

/** The holder of a seat. */
export interface TestPlayer<
  M extends Machine = Machine,
  S extends Style = "promise"
> extends Sender<M, S> {
  readonly seat: number
  readonly leave: () => Later<S, void>
}

/** A room. Its own `send` is the operator's, and its own `view` is a spectator's. */
export interface TestRoom<M extends Machine = Machine, S extends Style = "promise"> extends Sender<
  M,
  S
> {
  /** Takes the next free seat. `user` is what an `authenticate` hook would have given. */
  readonly join: (user?: string) => Later<S, TestPlayer<M, S>>
  /** The whole state, with all that no view shows. */
  readonly state: () => Later<S, Machine.State<M>>
  /** Moves the clock on, and fires each timer at its time. A number is milliseconds. */
  readonly advance: (duration: Duration.Input) => Later<S, void>
  /** Stops the server and starts another on what was saved. Players keep their seats. */
  readonly restart: () => Later<S, void>
}
