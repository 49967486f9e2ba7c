/**
 * The rooms of one node of a cluster. `effect/cluster` decides which node owns a room and starts
 * it there. The room then runs as on a single server, on the same engine and committer.
 */
import { Effect, Layer } from "effect"
import { ShardId, Sharding } from "effect/cluster"
import type { StartupError } from "../../domain/errors.ts"
import type { Address } from "../../domain/request.ts"
import type { Channels } from "../channels.ts"
import type { Engine } from "../engines/engine.ts"
import { WakesRoom } from "../rooms/alarms/waker.ts"
import { layerRooms } from "../rooms/layer.ts"
import { Serving } from "../rooms/live/presence.ts"
import type { LocalHost } from "../rooms/local-host.ts"
import { AwaitsMachine, type Machines } from "../rooms/machines.ts"
import type { Rooms } from "../rooms/rooms.ts"
import { closingWithin } from "../stores/postgres/closing.ts"
import { openPostgres } from "../stores/postgres/store.ts"
import { Deploys } from "./deploys/deploys.ts"
import { layerClusterHost } from "./routing/host.ts"
import { secretsIn } from "./handshake.ts"
import { Leases } from "./leases.ts"
import { layerClusterMatchmaker } from "./matchmaker.ts"
import { layerNode, SHARDS } from "./node.ts"
import { layerFencedStore } from "./ownership/fenced-store.ts"
import { type Node, parseBound, parseNode } from "./port.ts"
import { layerRoomEntity, shardOf } from "./room-entity.ts"

/** Shards that a stopping node could not give back by then go with its session. */
const HAND_OVER_WITHIN = "5 seconds"

const layerWakes = Layer.effect(
  WakesRoom,
  Effect.gen(function* () {
    const sharding = yield* Sharding.Sharding
    const { heldSince } = yield* Leases
    const shards = Array.from({ length: SHARDS }, (_, at) => ShardId.make("default", at + 1))
    return {
      has: (address: Address) => sharding.hasShardId(shardOf(sharding, address)),
      // With the times, a shard that was lost and taken again between two looks counts as a change.
      share: () => shards.map((shard) => sharding.hasShardId(shard) && heldSince(shard)).join()
    }
  })
)

const layerServing = Layer.effect(
  Serving,
  Effect.gen(function* () {
    const sharding = yield* Sharding.Sharding
    const { heldSince } = yield* Leases
    return { servingSince: (address: Address) => heldSince(shardOf(sharding, address)) }
  })
)

const layerAwaits = Layer.effect(
  AwaitsMachine,
  Deploys.useSync(({ awaits }) => awaits)
)

const placement = (node: Node) =>
  layerClusterMatchmaker.pipe(
    Layer.provideMerge(layerClusterHost(node)),
    Layer.provide(layerRoomEntity),
    Layer.merge(layerWakes)
  )

export const layerCluster = (options: {
  readonly node: string
  readonly bind: string | undefined
  readonly secret: string | undefined
  readonly storeUrl: string
}): Layer.Layer<Rooms | LocalHost | Channels, StartupError, Machines | Engine> =>
  Effect.gen(function* () {
    const node = yield* parseNode(options.node)
    const bind = parseBound(options.bind ?? options.node, node.port)
    const secrets = secretsIn(options.secret)
    const database = yield* openPostgres(options.storeUrl, "cluster")
    return yield* layerRooms(placement(node)).pipe(
      Layer.provide([layerFencedStore(database), layerServing, layerAwaits]),
      Layer.provideMerge(layerNode({ node, bind, secrets }, database)),
      Layer.build
    )
  }).pipe((open) => Layer.effectContext(closingWithin(open, HAND_OVER_WITHIN)))
