/** Puts the rooms of one server together, on any engine and store. */
import { Layer } from "effect"
import type { Engine } from "../engines/engine.ts"
import { Entropy } from "../entropy.ts"
import { layerDispatcher } from "../outbox/dispatcher.ts"
import type { Store } from "../stores/store.ts"
import { layerAlarms } from "./alarms/alarms.ts"
import type { Host } from "./host.ts"
import { layerSingleHost, LocalHost } from "./local-host.ts"
import type { Machines } from "./machines.ts"
import { Matchmaker } from "./lobby/matchmaker.ts"
import { Rooms } from "./rooms.ts"

/** Decides where rooms run and who matches players. A cluster brings its own. */
export type Placement<E = never, R = never> = Layer.Layer<
  Host | Matchmaker,
  E,
  LocalHost | Store | Entropy | Machines | R
>

export const singleServer: Placement = Matchmaker.layer.pipe(Layer.provideMerge(layerSingleHost))

export const layerRooms = <E, R>(
  placement: Placement<E, R>
): Layer.Layer<Rooms | LocalHost, E, Machines | Engine | Store | R> =>
  Layer.mergeAll(Rooms.layer, layerAlarms).pipe(
    // It must follow the rooms before the alarms open any.
    Layer.provide(layerDispatcher),
    Layer.provideMerge(placement),
    Layer.provideMerge(LocalHost.layer),
    Layer.provide(Entropy.layer)
  )
