/** The host of a cluster node: it takes each request and each watch to the room's owner. */
import { Effect, Layer } from "effect"
import type { Runners, Sharding } from "effect/cluster"
import { askOne, Host } from "../../rooms/host.ts"
import { makeEntityCalls } from "./entity-calls.ts"
import { type Feeds, makeFeeds } from "./feeds.ts"
import type { Leases } from "../leases.ts"
import { makeForwarding } from "./forwarding.ts"
import type { Node } from "../port.ts"
import type { Residents } from "../residents.ts"
import { makeRoutes } from "./routes.ts"

const make = Effect.fnUntraced(function* (self: Node) {
  const entityCalls = yield* makeEntityCalls
  const routes = yield* makeRoutes(self, entityCalls)
  const ask = yield* makeForwarding(routes, entityCalls, (id, version) =>
    feeds.catchUp(id, version)
  )
  const feeds: Feeds = yield* makeFeeds(routes, (address, identity) =>
    askOne({ ask }, address, { kind: "Read", identity }, true)
  )
  return Host.of({ ask, watch: feeds.watch })
})

export const layerClusterHost = (
  self: Node
): Layer.Layer<Host, never, Sharding.Sharding | Runners.RpcClientProtocol | Leases | Residents> =>
  Layer.effect(Host, make(self))
