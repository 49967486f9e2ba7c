/** This process as a runner of `effect/cluster`: its port, its timings, and its place in the database. */
import * as NodeSocketServer from "@effect/platform-node/NodeSocketServer"
import * as PgClient from "@effect/sql-pg/PgClient"
import { Context, Effect, Layer, Option, Schedule } from "effect"
import {
  MessageStorage,
  RunnerAddress,
  RunnerHealth,
  Runners,
  RunnerServer,
  RunnerStorage,
  Sharding,
  ShardingConfig,
  SqlRunnerStorage
} from "effect/cluster"
import { RpcSerialization, RpcServer } from "effect/rpc"
import { SocketServer } from "effect/socket"
import { messageOf, StartupError } from "../../domain/errors.ts"
import type { Channels } from "../channels.ts"
import { formatBound } from "../sockets/address.ts"
import { cannotOpen, type Database, withSettings } from "../stores/postgres/connection.ts"
import { changingTables } from "../stores/postgres/schema.ts"
import { Announce, ChannelRpcs, layerClusterChannels } from "./channels.ts"
import { Leases, trackLeases } from "./leases.ts"
import { layerLinks } from "./links.ts"
import { timings } from "./timings.ts"

type Node = RunnerAddress.RunnerAddress

/** Rooms are dealt to nodes in this many groups. All nodes must agree, so it can never change. */
const SHARDS = 256
const MOST_ROOMS_PER_NODE = 200_000
/** Holds the largest Redis request with every byte escaped. */
const LARGEST_FRAME_BYTES = 512 * 1024 * 1024

export const parseNode = (text: string): Effect.Effect<Node, StartupError> => {
  const colon = text.lastIndexOf(":")
  const host = text.slice(0, colon).replace(/^\[|\]$/g, "")
  if (!/^[0.:]+$/.test(host)) {
    return Effect.succeed(RunnerAddress.make(host, Number(text.slice(colon + 1))))
  }
  const message =
    `Other nodes cannot connect to ${text}.\n` +
    "Pass --cluster with this machine's address on the private network."
  return Effect.fail(new StartupError({ message }))
}

const layerConfig = (node: Node) =>
  ShardingConfig.layer({
    runnerAddress: Option.some(node),
    shardsPerGroup: SHARDS,
    maxResidentEntities: MOST_ROOMS_PER_NODE,
    shardLockExpiration: timings.leaseMs,
    refreshAssignmentsInterval: timings.pollMs,
    sendRetryInterval: timings.retryMs,
    runnerHealthCheckInterval: "1 second",
    // With no stored messages, this is only the pause after a failed try for locks.
    entityMessagePollInterval: "1 second",
    entityTerminationTimeout: "1 second",
    simulateRemoteSerialization: false
  })

const layerPort = (node: Node) =>
  Layer.effect(
    SocketServer.SocketServer,
    Effect.mapError(
      NodeSocketServer.make({ host: node.host, port: node.port, noDelay: true }),
      ({ reason: { cause } }) => {
        const why =
          Object(cause).code === "EADDRINUSE" ? "the port is already in use" : messageOf(cause)
        const fix = "Pass --cluster with an address of this machine and a free port."
        return new StartupError({
          message: `Cannot listen on ${formatBound(node)}: ${why}.\n${fix}`
        })
      }
    )
  )

/** It has connections of its own, so that a heartbeat waits for no commit and for no disk. */
const layerStorage = (database: Database) =>
  Layer.effectContext(
    Effect.map(
      changingTables(database, () => SqlRunnerStorage.make({ prefix: "roomkeeper_cluster" })),
      (inDatabase) => {
        const { storage, leases } = trackLeases(inDatabase)
        return Context.add(Context.make(RunnerStorage.RunnerStorage, storage), Leases, leases)
      }
    )
  ).pipe(
    Layer.provide(
      PgClient.layer({
        ...withSettings(database.config, { synchronous_commit: "off" }),
        maxConnections: 3
      })
    ),
    Layer.catchTag("SqlError", (error) =>
      Layer.effectContext<RunnerStorage.RunnerStorage | Leases, StartupError, never>(
        Effect.fail(cannotOpen(database, error))
      )
    )
  )

/** A closed port shows at once that a node is dead. A slow node gets longer than its lease. */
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

const layerServer = RpcServer.layer(Runners.Rpcs.merge(ChannelRpcs), {
  disableTracing: true,
  disableFatalDefects: true
}).pipe(
  Layer.provide(RunnerServer.layerHandlers),
  Layer.provide(RpcServer.layerProtocolSocketServer)
)

const layerManners = Layer.effectDiscard(
  Effect.gen(function* () {
    const { nodes } = yield* Leases
    yield* yield* Announce
    // Until the others have read the new list they still send here. A refusal tells them that
    // nothing was applied, which a closed connection would not.
    yield* Effect.addFinalizer(() =>
      nodes().length === 0 ? Effect.void : Effect.sleep(2 * timings.pollMs)
    )
  })
)

export const layerNode = (
  node: Node,
  database: Database
): Layer.Layer<Sharding.Sharding | Leases | Channels, StartupError> =>
  layerManners.pipe(
    Layer.provide(layerServer),
    Layer.provideMerge(layerClusterChannels(node)),
    Layer.provideMerge(Sharding.layer),
    Layer.provide(layerHealth),
    Layer.provide(layerLinks),
    Layer.provideMerge(layerStorage(database)),
    // The port comes first: a node must not take the name of one that is running.
    Layer.provide(layerPort(node)),
    Layer.provide([
      MessageStorage.layerNoop,
      RpcSerialization.layerSchemaBinary({ maxFrameSize: LARGEST_FRAME_BYTES })
    ]),
    Layer.provide(layerConfig(node))
  )
