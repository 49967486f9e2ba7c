/**
 * The CAS engine: each caller swaps the room's immutable state for the next with `Ref.modify`.
 * Within one thread that swap cannot lose a race, so there is no retry loop. Real conflicts are met
 * by a command's `ifVersion` and by the store's conditional write.
 */
import { Effect, Layer, Ref } from "effect"
import { Engine, type Step } from "./engine.ts"

export const layerCas: Layer.Layer<Engine> = Layer.succeed(Engine, {
  start: <State, Command, A, E>(initial: State, step: Step<State, Command, A, E>) =>
    Effect.map(
      Ref.make(initial),
      (ref) => (command: Command) =>
        Effect.flatMap(
          Ref.modify(ref, (state) => step(state, command)),
          Effect.callback
        )
    )
})
