/** An engine applies a room's commands one at a time, however many callers send them at once. */
import { Context, type Effect, type Scope } from "effect"

export type Apply<Command, Result> = (command: Command) => Effect.Effect<Result>

export class Engine extends Context.Service<
  Engine,
  {
    /** Holds one room's state until the scope closes. `step` must not throw. */
    readonly start: <State, Command, Result>(
      initial: State,
      step: (state: State, command: Command) => readonly [Result, State]
    ) => Effect.Effect<Apply<Command, Result>, never, Scope.Scope>
  }
>()("roomkeeper/Engine") {}
