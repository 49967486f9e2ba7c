/** The host of a cluster node: it takes each request and each watch to the room's entity. */
import { Effect, Layer, Predicate, Result } from "effect"
import type { Sharding } from "effect/cluster"
import { Host } from "../rooms/host.ts"
import { makeCourier } from "./courier.ts"
import { makeFeeds } from "./feeds.ts"
import type { Leases } from "./leases.ts"
import { makePost } from "./outbox.ts"
import { RoomEntity } from "./room-entity.ts"

/** The newest version that an answer tells of. */
const versionIn = (answer: unknown): number => {
  if (Array.isArray(answer)) {
    return answer.reduce((newest, one) => Math.max(newest, versionIn(Result.getOrNull(one))), -1)
  }
  return Predicate.hasProperty(answer, "version") ? Number(answer.version) : -1
}

const make = Effect.gen(function* () {
  const client = yield* RoomEntity.client
  // The owner's step ties each kind of request to its answer; the text between the nodes cannot.
  const post = (yield* makePost(client, yield* makeCourier)) as Host["Service"]["ask"]
  const { watch, catchUp } = yield* makeFeeds(client, (address, identity) =>
    post(address, { kind: "Read", identity }, true)
  )
  return Host.of({
    ask: (address, request, patient) =>
      Effect.tap(post(address, request, patient), (answer) => catchUp(address, versionIn(answer))),
    watch
  })
})

export const layerClusterHost: Layer.Layer<Host, never, Sharding.Sharding | Leases> = Layer.effect(
  Host,
  make
)
