/**
 * The connections to other nodes. When one breaks, `effect/cluster` would send each unanswered
 * request again, and a command could apply twice. Here a request goes only to a node that has just
 * answered a ping, and if the connection then breaks, the caller is told that its fate is unknown.
 */
import { Cache, Context, Duration, Effect, Exit, Layer, Schedule } from "effect"
import {
  ClusterError,
  type Message,
  type MessageStorage,
  Reply,
  Runners,
  type ShardingConfig,
  Snowflake
} from "effect/cluster"
import { type Rpc, RpcClient, RpcSerialization } from "effect/rpc"
import { Socket } from "effect/socket"
import { OutcomeUnknown } from "../../domain/errors.ts"
import { Dialer, type Node } from "./port.ts"
import { timings } from "./timings.ts"

const MOST_NODES = 4096
const PING_WITHIN = "2 seconds"

/** Lets the sender of a request see whether an entity may have it, and call it off until then. */
export interface Tracking {
  isOut: boolean
  isCalledOff: boolean
}

export const Tracked: Context.Reference<Tracking | undefined> = Context.Reference<
  Tracking | undefined
>("roomkeeper/Tracked", { defaultValue: () => undefined })

export const lostContact = (): OutcomeUnknown =>
  new OutcomeUnknown({
    message: "The room's node stopped or lost its database. This may or may not be saved."
  })

/** Every error of `send` means that no entity took the message. */
const tracked = <R extends Rpc.Any, E>(
  message: Message.Outgoing<R>,
  send: Effect.Effect<void, E>
): Effect.Effect<void, E> =>
  Effect.suspend(() => {
    const tracking = message._tag === "OutgoingRequest" && Context.get(message.context, Tracked)
    if (!tracking) return send
    if (tracking.isCalledOff) return Effect.interrupt
    tracking.isOut = true
    return Effect.tapError(send, () => Effect.sync(() => (tracking.isOut = false)))
  })

const make = Effect.gen(function* () {
  const serialization = yield* RpcSerialization.RpcSerialization
  const { connectTo } = yield* Dialer
  const answering: Cache.Cache<Node, void, ClusterError.RunnerUnavailable> = yield* Cache.makeWith(
    (address: Node) =>
      Effect.timeoutOrElse(runners.ping(address), {
        duration: PING_WITHIN,
        orElse: () => Effect.fail(new ClusterError.RunnerUnavailable({ address }))
      }),
    {
      capacity: MOST_NODES,
      timeToLive: (exit) => (Exit.isSuccess(exit) ? Duration.infinity : timings.retryMs)
    }
  )

  const protocol: Runners.RpcClientProtocol["Service"] = {
    codecFor: serialization.codecFor,
    make: Effect.fnUntraced(function* (address) {
      const socket = yield* connectTo(address)
      return yield* RpcClient.makeProtocolSocket({
        pingInterval: "1 second",
        pingTimeout: timings.silenceMs,
        retryPolicy: Schedule.spaced(timings.pollMs)
      }).pipe(
        Effect.provideService(Socket.Socket, socket),
        Effect.provideService(RpcSerialization.RpcSerialization, serialization),
        Effect.provideService(RpcClient.ConnectionHooks, {
          onConnect: Effect.void,
          onDisconnect: Cache.invalidate(answering, address)
        })
      )
    })
  }
  const runners: Runners.Runners["Service"] = yield* Runners.makeRpc.pipe(
    Effect.provideService(Runners.RpcClientProtocol, protocol)
  )

  const send: typeof runners.send = (options) => {
    const { address, message } = options
    if (message._tag !== "OutgoingRequest") return runners.send(options)
    const { requestId } = message.envelope
    const once = Effect.catchTag(runners.send(options), "RunnerUnavailable", () => {
      // Each of our requests may fail with any `RoomError`, which this generic code cannot see.
      const exit = Exit.fail(lostContact()) as never
      return message.respond(new Reply.WithExit({ id: requestId, requestId, exit }))
    })
    return Effect.andThen(Cache.get(answering, address), tracked(message, once))
  }

  return Context.make(Runners.RpcClientProtocol, protocol).pipe(
    Context.add(Runners.Runners, {
      ...runners,
      send,
      sendLocal: (options) => tracked(options.message, runners.sendLocal(options))
    })
  )
})

export const layerLinks: Layer.Layer<
  Runners.Runners | Runners.RpcClientProtocol,
  never,
  | Dialer
  | RpcSerialization.RpcSerialization
  | MessageStorage.MessageStorage
  | ShardingConfig.ShardingConfig
> = Layer.effectContext(make).pipe(Layer.provide(Snowflake.layerGenerator))
