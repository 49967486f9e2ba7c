/** The host of a cluster node: it takes each request and each watch to the room's entity. */
import { Effect, Layer } from "effect"
import type { Sharding } from "effect/cluster"
import { Host } from "../rooms/host.ts"
import { makeCourier } from "./courier.ts"
import { type Feeds, makeFeeds } from "./feeds.ts"
import type { Leases } from "./leases.ts"
import { makePost } from "./outbox.ts"
import { RoomEntity, type Shortcut } from "./room-entity.ts"

const make = Effect.gen(function* () {
  const client = yield* RoomEntity.client
  const post = yield* makePost(client, yield* makeCourier, (id, version) =>
    feeds.catchUp(id, version)
  )
  // The owner's step ties each kind of request to its answer; the text between the nodes cannot.
  const ask = post as Host["Service"]["ask"]
  const feeds: Feeds = yield* makeFeeds(client, (address, identity) =>
    ask(address, { kind: "Read", identity }, true)
  )
  return Host.of({ ask, watch: feeds.watch })
})

export const layerClusterHost: Layer.Layer<Host, never, Sharding.Sharding | Leases | Shortcut> =
  Layer.effect(Host, make)
