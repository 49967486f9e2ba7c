/** The host of a cluster node: it takes each request and each watch to the room's owner. */
import { Effect, Layer } from "effect"
import type { Runners, Sharding } from "effect/cluster"
import { Host } from "../rooms/host.ts"
import { makeCourier } from "./courier.ts"
import { type Feeds, makeFeeds } from "./feeds.ts"
import type { Leases } from "./leases.ts"
import { makePost } from "./outbox.ts"
import type { Node } from "./port.ts"
import type { Residents } from "./residents.ts"
import { makeRoutes } from "./routes.ts"

const make = Effect.fnUntraced(function* (self: Node) {
  const courier = yield* makeCourier
  const routes = yield* makeRoutes(self, courier)
  const post = yield* makePost(routes, courier, (id, version) => feeds.catchUp(id, version))
  // The owner's step ties each kind of request to its answer; the text between the nodes cannot.
  const ask = post as Host["Service"]["ask"]
  const feeds: Feeds = yield* makeFeeds(routes, (address, identity) =>
    ask(address, { kind: "Read", identity }, true)
  )
  return Host.of({ ask, watch: feeds.watch })
})

export const layerClusterHost = (
  self: Node
): Layer.Layer<Host, never, Sharding.Sharding | Runners.RpcClientProtocol | Leases | Residents> =>
  Layer.effect(Host, make(self))
