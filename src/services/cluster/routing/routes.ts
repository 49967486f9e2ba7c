/**
 * Finds the way to a room: straight to its resident if the node of its shard is known, and else
 * through its entity, whose reply names that node.
 */
import { Effect, FiberSet, type Scope } from "effect"
import { type Runners, Sharding } from "effect/cluster"
import type { RoomError } from "../../../domain/errors.ts"
import type { EntityCalls } from "./entity-calls.ts"
import { Leases } from "../leases.ts"
import type { Node } from "../port.ts"
import { Relay } from "../relay/client.ts"
import { type ResidentCalls, type Receiver, type Reply, Residents } from "../residents.ts"
import { RoomEntity, shardOf } from "../room-entity.ts"
import { timings } from "../timings.ts"
import { addressOf } from "../wire.ts"

export interface Routes {
  /** Looks for the room's owner until the deadline. */
  readonly ask: (
    entityId: string,
    requests: ReadonlyArray<string>,
    deadline: number
  ) => Effect.Effect<Reply, RoomError>
  /** Ends without a failure if the room was not where it had just been. */
  readonly watch: (
    entityId: string,
    watch: string,
    receiver: Receiver
  ) => Effect.Effect<void, RoomError>
}

const isSame = (a: Node, b: Node): boolean => a.port === b.port && a.host === b.host

export const makeRoutes = Effect.fnUntraced(function* (
  self: Node,
  entityCalls: EntityCalls
): Effect.fn.Return<
  Routes,
  never,
  Residents | Leases | Sharding.Sharding | Runners.RpcClientProtocol | Scope.Scope
> {
  const residents = yield* Residents
  const sharding = yield* Sharding.Sharding
  const { nodes } = yield* Leases
  const client = yield* RoomEntity.client
  const fork = yield* FiberSet.makeRuntime<Runners.RpcClientProtocol>()
  const byShard = new Map<number, Relay>()
  let relays: ReadonlyArray<Relay> = []
  const shardNumber = (entityId: string) => shardOf(sharding, addressOf(entityId)).id

  const pathTo = (entityId: string): ResidentCalls => {
    const relay = residents.rooms.get(entityId)?.isOpen()
      ? undefined
      : byShard.get(shardNumber(entityId))
    // A node that has left the list is about to close, which would leave a request in doubt.
    return relay && nodes().some((node) => isSame(node, relay.node)) ? relay : residents
  }

  const relayTo = (node: Node): Relay => {
    const open = relays.find((relay) => !relay.isOver && isSame(relay.node, node))
    if (open !== undefined) return open
    const relay = new Relay(node)
    relays = [...relays.filter(({ isOver }) => !isOver), relay]
    fork(relay.run())
    return relay
  }

  const throughEntity = (entityId: string, requests: ReadonlyArray<string>, deadline: number) =>
    Effect.map(entityCalls.deliver(deadline, client(entityId).Ask({ requests })), (reply) => {
      const path = isSame(reply.node, self) ? undefined : relayTo(reply.node)
      if (path === undefined) byShard.delete(shardNumber(entityId))
      else byShard.set(shardNumber(entityId), path)
      return { reply, path: path ?? residents }
    })

  return {
    ask: (entityId, requests, deadline) =>
      Effect.flatMap(pathTo(entityId).ask(entityId, requests), (direct) =>
        direct === undefined
          ? Effect.map(throughEntity(entityId, requests, deadline), ({ reply }) => reply)
          : Effect.succeed(direct)
      ),
    watch: Effect.fnUntraced(function* (entityId, watch, receiver) {
      yield* pathTo(entityId).watch(entityId, watch, receiver)
      const { path } = yield* throughEntity(entityId, [], performance.now() + timings.patienceMs)
      yield* path.watch(entityId, watch, receiver)
    })
  }
})
