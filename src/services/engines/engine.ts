/** An engine applies a room's commands one at a time, however many callers send them at once. */
import { Context, type Effect, type Scope } from "effect"

/** An answer that may be held back, as for the disk. It calls `deliver` once, at once or later. */
export type Held<A, E> = (deliver: (answer: Effect.Effect<A, E>) => void) => void

/** Gives a command's answer and the next state. It must not throw. */
export type Step<State, Command, A, E> = (
  state: State,
  command: Command
) => readonly [Held<A, E>, State]

export type Apply<Command, A, E> = (command: Command) => Effect.Effect<A, E>

export class Engine extends Context.Service<
  Engine,
  {
    /** Holds one room's state until the scope closes. */
    readonly start: <State, Command, A, E>(
      initial: State,
      step: Step<State, Command, A, E>
    ) => Effect.Effect<Apply<Command, A, E>, never, Scope.Scope>
  }
>()("roomkeeper/Engine") {}
