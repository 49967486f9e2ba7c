/** The engines by the names that `--engine` takes. */
import type { Layer } from "effect"
import { layerActor } from "./actor.ts"
import { layerCas } from "./cas.ts"
import type { Engine } from "./engine.ts"

export type EngineName = "actor" | "cas"

export const engines: Readonly<Record<EngineName, Layer.Layer<Engine>>> = {
  actor: layerActor,
  cas: layerCas
}
