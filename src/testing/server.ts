/** The production rooms for one machine, with no listener, on the parts that a test hands in. */
import { Effect, Layer, Metric } from "effect"
import type { Rules } from "../domain/machine/rules.ts"
import type { Engine } from "../services/engines/engine.ts"
import { Dispatches } from "../services/outbox/dispatcher.ts"
import { Host } from "../services/rooms/host.ts"
import { layerRooms } from "../services/rooms/layer.ts"
import { LocalHost } from "../services/rooms/local-host.ts"
import { Machines } from "../services/rooms/machines.ts"
import { Matchmaker } from "../services/rooms/lobby/matchmaker.ts"
import type { Rooms } from "../services/rooms/rooms.ts"
import { layerSettings } from "../services/settings.ts"
import { Store } from "../services/stores/store.ts"

export const layerTestServer = (parts: {
  readonly rules: Rules
  readonly seed: number | string
  readonly engine: Layer.Layer<Engine>
  readonly store: Store["Service"]
  /** Stands between the rooms and all who ask them. */
  readonly host?: (host: Host["Service"]) => Host["Service"]
}): Layer.Layer<Rooms | LocalHost> => {
  const { rules, seed, engine, store, host = (local) => local } = parts
  const layerHost = Layer.effect(Host, Effect.map(LocalHost, host))
  return layerRooms<never, never>(Layer.provideMerge(Matchmaker.layer, layerHost)).pipe(
    Layer.provide([
      engine,
      Layer.succeed(Dispatches, false),
      Layer.succeed(Store, store),
      Layer.succeed(Machines, new Map([[rules.name, rules]])),
      Layer.sync(Metric.MetricRegistry, () => new Map()),
      layerSettings({ seed, rateLimit: 0 })
    ]),
    Layer.fresh
  )
}

/** When the first of a machine's rooms in a memory store has something to do. */
export const nextDue = (store: Store["Service"], { name }: Rules): number =>
  Effect.runSync(store.alarms([name], undefined, 1))[0]?.wakeAt ?? Infinity
