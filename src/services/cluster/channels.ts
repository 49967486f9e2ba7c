/**
 * Pub/sub in a cluster. A pattern on any node may match any channel, so a channel has no owner:
 * each message goes straight to every node, and the publisher learns how many got it in all.
 */
import { Context, Effect, Layer, MutableHashMap, RcMap, Schema } from "effect"
import { RunnerAddress, Runners, RunnerStorage } from "effect/cluster"
import { Rpc, RpcClient, RpcGroup } from "effect/rpc"
import { Channels, type Publication } from "../channels.ts"
import { Leases } from "./leases.ts"
import type { Node } from "./port.ts"

/** After an outage of the database the list of nodes is briefly short, so nodes are remembered. */
const REMEMBER_MS = 60_000

export const ChannelRpcs = RpcGroup.make(
  Rpc.make("Greet", { payload: { from: RunnerAddress.RunnerAddress } }),
  Rpc.make("Publish", {
    payload: {
      messages: Schema.Array(
        Schema.Struct({ channel: Schema.String, payload: Schema.NullOr(Schema.String) })
      )
    },
    success: Schema.Array(Schema.Int)
  })
)

const make = Effect.fnUntraced(function* (self: Node) {
  const here = yield* Channels
  const leases = yield* Leases
  const links = yield* Runners.RpcClientProtocol
  const clients = yield* RcMap.make({
    lookup: (node: Node) =>
      Effect.provideServiceEffect(
        RpcClient.make(ChannelRpcs, { disableTracing: true }),
        RpcClient.Protocol,
        links.make(node)
      ),
    idleTimeToLive: REMEMBER_MS
  })
  const lastSeen = MutableHashMap.empty<Node, number>()

  const peers = (listed: ReadonlyArray<Node>): Array<Node> => {
    const now = performance.now()
    for (const node of listed) MutableHashMap.set(lastSeen, node, now)
    MutableHashMap.remove(lastSeen, self)
    for (const [node, at] of lastSeen) {
      if (now - at > REMEMBER_MS) MutableHashMap.remove(lastSeen, node)
    }
    return [...MutableHashMap.keys(lastSeen)]
  }

  /** A node that does not answer is left out. Its subscribers are gone, or soon will be. */
  const ask = <A, E>(
    node: Node,
    call: (client: Effect.Success<ReturnType<typeof connect>>) => Effect.Effect<A, E>
  ) =>
    Effect.flatMap(connect(node), call).pipe(
      Effect.scoped,
      Effect.catch(() => {
        MutableHashMap.remove(lastSeen, node)
        return Effect.as(RcMap.invalidate(clients, node), undefined)
      })
    )
  const connect = (node: Node) => RcMap.get(clients, node)

  const publish = Effect.fnUntraced(function* (messages: ReadonlyArray<Publication>) {
    const counts = yield* here.publish(messages)
    const others = yield* Effect.forEach(
      peers(leases.nodes()),
      (node) => ask(node, (client) => client.Publish({ messages })),
      { concurrency: "unbounded" }
    )
    return counts.map((count, at) => others.reduce((sum, got) => sum + (got?.[at] ?? 0), count))
  })

  const handlers = yield* ChannelRpcs.toHandlers({
    Greet: ({ from }) =>
      Effect.suspend(() => {
        MutableHashMap.set(lastSeen, from, performance.now())
        return RcMap.invalidate(clients, from)
      }),
    Publish: ({ messages }) => Effect.orDie(here.publish(messages))
  })

  const storage = yield* RunnerStorage.RunnerStorage
  const announce = Effect.gen(function* () {
    yield* Effect.ignore(storage.getRunners)
    yield* Effect.forEach(
      peers(leases.nodes()),
      (node) =>
        Effect.timeoutOption(
          ask(node, (client) => client.Greet({ from: self })),
          "1 second"
        ),
      { concurrency: "unbounded" }
    )
  })

  return handlers.pipe(Context.add(Channels, { ...here, publish }), Context.add(Announce, announce))
})

/** Tells the other nodes of this one, so that its first subscriber misses nothing. */
export class Announce extends Context.Service<Announce, Effect.Effect<void>>()(
  "roomkeeper/Announce"
) {}

export const layerClusterChannels = (
  self: Node
): Layer.Layer<
  Channels | Announce | Rpc.ToHandler<RpcGroup.Rpcs<typeof ChannelRpcs>>,
  never,
  Leases | Runners.RpcClientProtocol | RunnerStorage.RunnerStorage
> => Layer.effectContext(make(self)).pipe(Layer.provide(Channels.layer))
