/** What all listeners share: the count of connections, and the news that the server is stopping. */
import { Context, Effect, Latch, Layer } from "effect"
import { observe } from "./telemetry/metrics.ts"
import { Settings } from "./settings.ts"

export type Transport = "tcp" | "http" | "redis"

const make = Effect.gen(function* () {
  const { maxConnections } = yield* Settings
  const open: Record<Transport, number> = { tcp: 0, http: 0, redis: 0 }
  for (const transport of ["tcp", "http", "redis"] as const) {
    const gauge = { description: "Open client connections", attributes: { transport } }
    yield* observe("roomkeeper_connections", gauge, () => open[transport])
  }
  return Lifecycle.of({
    leaving: Latch.makeUnsafe(),
    draining: Latch.makeUnsafe(),
    admit: (transport) => {
      if (open.tcp + open.http + open.redis >= maxConnections) return undefined
      open[transport]++
      return () => void open[transport]--
    }
  })
})

export class Lifecycle extends Context.Service<
  Lifecycle,
  {
    /** Opens when the server is told to stop. It serves on for the drain delay. */
    readonly leaving: Latch.Latch
    /** Opens when the server begins to stop. */
    readonly draining: Latch.Latch
    /** Counts a new connection and returns what to call once it has closed, unless it is one too many. */
    readonly admit: (transport: Transport) => (() => void) | undefined
  }
>()("roomkeeper/Lifecycle") {
  static readonly layer: Layer.Layer<Lifecycle> = Layer.effect(Lifecycle, make)
}
