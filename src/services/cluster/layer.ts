import { Effect, Layer } from "effect"
import { StartupError } from "../../domain/errors.ts"
import type { Channels } from "../channels.ts"
import type { Engine } from "../engines/engine.ts"
import type { LocalHost } from "../rooms/local-host.ts"
import type { Machines } from "../rooms/machines.ts"
import type { Rooms } from "../rooms/rooms.ts"

export const layerCluster = (_options: {
  readonly node: string
  readonly storeUrl: string
}): Layer.Layer<Rooms | LocalHost | Channels, StartupError, Machines | Engine> =>
  Layer.effectContext(Effect.fail(new StartupError({ message: "Clusters are not supported yet." })))
