/** The HTTP listener alone, on a clock that the test moves and a store that it can hold up. */
import { Effect, Exit, Layer, Scope } from "effect"
import { TestClock } from "effect/testing"
import { onTestFinished } from "vitest"
import { Access } from "../../../src/services/access.ts"
import { engines } from "../../../src/services/engines/index.ts"
import { listenHttp } from "../../../src/transports/http/server.ts"
import { layerWebSockets } from "../../../src/transports/websocket/server.ts"
import { Lifecycle } from "../../../src/services/lifecycle.ts"
import { layerRooms, singleServer } from "../../../src/services/rooms/layer.ts"
import { Machines } from "../../../src/services/rooms/machines.ts"
import { layerLogging } from "../../../src/services/telemetry/logging.ts"
import { layerSettings } from "../../../src/services/settings.ts"
import { Store } from "../../../src/services/stores/store.ts"
import { counter } from "../../../src/machines/counter.ts"
import { httpClient } from "../../support/http.ts"
import { makeFaultyStore } from "../../support/stores.ts"
import { board } from "./machines.ts"

/** The listener is always on loopback. `accessAs` is the host that the access rules believe. */
export const startHarness = async ({
  accessAs = "127.0.0.1",
  extra = Layer.empty,
  machines = [board, counter],
  ...settings
} = {}) => {
  const disk = await Effect.runPromise(makeFaultyStore)
  const scope = Scope.makeUnsafe()
  const layer = layerRooms(singleServer).pipe(
    Layer.provideMerge(Machines.layer(machines)),
    Layer.provide([engines.actor, Layer.succeed(Store, disk.store)]),
    Layer.merge(Layer.provide(Access.layer, layerSettings({ ...settings, host: accessAs }))),
    Layer.merge(Lifecycle.layer),
    Layer.provideMerge(
      Layer.mergeAll(layerSettings(settings), layerLogging("none", "json"), extra)
    ),
    Layer.provideMerge(TestClock.layer())
  )
  const context = await Effect.runPromise(Layer.buildWithScope(layer, scope))
  const run = Effect.runPromiseWith(context)
  const { port } = await run(Scope.provide(listenHttp(0, settings, layerWebSockets), scope))
  const advance = (duration) => run(TestClock.adjust(duration))
  const stop = () => run(Scope.close(scope, Exit.void))
  // Hooks run last to first, so the test's clients have gone by now, and the stop need not wait.
  onTestFinished(stop)
  return {
    ...httpClient(port),
    port,
    disk,
    advance,
    stop,
    run,
    /** Waits until a commit is held, and gives what ends it. */
    nextHeld: async () => {
      const finish = await run(disk.nextHeld)
      return (verdict) => run(finish(verdict))
    }
  }
}
