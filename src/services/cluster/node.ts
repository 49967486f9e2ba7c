/** This process as a runner of `effect/cluster`: its settings and its place in the database. */
import { Effect, Equal, Layer, Option, Schedule } from "effect"
import {
  MessageStorage,
  RunnerHealth,
  Runners,
  RunnerServer,
  Sharding,
  ShardingConfig
} from "effect/cluster"
import { RpcSerialization, RpcServer } from "effect/rpc"
import type { StartupError } from "../../domain/errors.ts"
import type { Channels } from "../channels.ts"
import type { Machines } from "../rooms/machines.ts"
import { closingWithin } from "../stores/postgres/closing.ts"
import type { Database } from "../stores/postgres/connection.ts"
import { Announce, ChannelRpcs, layerClusterChannels } from "./channels.ts"
import { Deploys, trackDeploys } from "./deploys/deploys.ts"
import { Leases, trackLeases } from "./leases.ts"
import { layerLinks } from "./links.ts"
import { makeMembership } from "./ownership/membership.ts"
import { Dialer, layerPort, type Node, type PortOptions } from "./port.ts"
import { RelayRpcs } from "./relay/protocol.ts"
import { layerRelayServer } from "./relay/server.ts"
import { Residents } from "./residents.ts"
import { timings } from "./timings.ts"

/** Rooms are dealt to nodes in this many groups. All nodes must agree, so it can never change. */
export const SHARDS = 256
const MOST_ROOMS_PER_NODE = 200_000
/** Holds the largest Redis request with every byte escaped. */
const LARGEST_FRAME_BYTES = 512 * 1024 * 1024

const layerConfig = (node: Node) =>
  ShardingConfig.layer({
    runnerAddress: Option.some(node),
    shardsPerGroup: SHARDS,
    maxResidentEntities: MOST_ROOMS_PER_NODE,
    shardLockExpiration: timings.leaseMs,
    refreshAssignmentsInterval: timings.heartbeatMs,
    sendRetryInterval: timings.retryMs,
    runnerHealthCheckInterval: "1 second",
    // With no stored messages, this is only the pause after a failed try for locks.
    entityMessagePollInterval: "1 second",
    entityTerminationTimeout: "1 second",
    simulateRemoteSerialization: false
  })

const layerStorage = (node: Node, database: Database) =>
  Layer.unwrap(
    Effect.map(makeMembership(database, node), (membership) =>
      Layer.provideMerge(
        Layer.effectContext(trackDeploys(membership)),
        Layer.effectContext(trackLeases(membership))
      )
    )
  )

/** A node that the others cannot talk to must not be dealt any rooms. */
const layerSameSecret = Layer.effectDiscard(
  Effect.gen(function* () {
    const { checkSecret } = yield* Dialer
    yield* Effect.forEach((yield* Leases).nodes(), checkSecret, { concurrency: "unbounded" })
  })
)

/** Takes its rooms from a node that reaches the database, but that other nodes cannot reach. */
const layerHealth = Layer.effect(
  RunnerHealth.RunnerHealth,
  Effect.map(Runners.Runners, ({ ping }) => ({
    isAlive: (node: Node) =>
      ping(node).pipe(
        Effect.timeout(timings.silenceMs),
        Effect.retry({ times: 2, schedule: Schedule.spaced(timings.retryMs) }),
        Effect.isSuccess
      )
  }))
)

/** An RPC server that is closing waits for ever for a client that disconnects just then. */
const serve = closingWithin(
  Effect.forkScoped(
    RpcServer.make(Runners.Rpcs.merge(ChannelRpcs, RelayRpcs), {
      disableTracing: true,
      disableFatalDefects: true
    })
  ),
  timings.pollMs
)

const layerServer = Layer.effectDiscard(serve).pipe(
  Layer.provide([RunnerServer.layerHandlers, layerRelayServer]),
  Layer.provide(RpcServer.layerProtocolSocketServer)
)

const layerJoinAndLeave = (self: Node) =>
  Layer.effectDiscard(
    Effect.gen(function* () {
      const { nodes } = yield* Leases
      yield* yield* Announce
      yield* (yield* Deploys).untilSeen
      // Until the others have read the new list they still send here. A refusal tells them that
      // nothing was applied, which a closed connection would not.
      yield* Effect.addFinalizer(() =>
        nodes().every(Equal.equals(self)) ? Effect.void : Effect.sleep(2 * timings.pollMs)
      )
    })
  )

export const layerNode = (
  port: PortOptions,
  database: Database
): Layer.Layer<
  Sharding.Sharding | Runners.RpcClientProtocol | Leases | Deploys | Residents | Channels,
  StartupError,
  Machines
> =>
  layerJoinAndLeave(port.node).pipe(
    Layer.provide(layerServer),
    Layer.provideMerge(Residents.layer),
    Layer.provideMerge(layerClusterChannels(port.node)),
    Layer.provideMerge(Sharding.layer),
    Layer.provide([layerHealth, layerSameSecret]),
    Layer.provideMerge(layerLinks),
    Layer.provideMerge(layerStorage(port.node, database)),
    Layer.provide(layerPort(port)),
    Layer.provide([
      MessageStorage.layerNoop,
      RpcSerialization.layerSchemaBinary({ maxFrameSize: LARGEST_FRAME_BYTES })
    ]),
    Layer.provide(layerConfig(port.node))
  )
