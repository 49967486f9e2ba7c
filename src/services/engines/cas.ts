/**
 * The CAS engine: each caller swaps the room's immutable state for the next with `Ref.modify`.
 * Within one thread that swap cannot lose a race, so there is no retry loop. Real conflicts are met
 * by a command's `ifVersion` and by the store's conditional write.
 */
import { Effect, Layer, Ref } from "effect"
import { Engine } from "./engine.ts"

export const layerCas: Layer.Layer<Engine> = Layer.succeed(Engine, {
  start: <State, Command, Result>(
    initial: State,
    step: (state: State, command: Command) => readonly [Result, State]
  ) =>
    Effect.map(
      Ref.make(initial),
      (ref) => (command: Command) => Ref.modify(ref, (state) => step(state, command))
    )
})
