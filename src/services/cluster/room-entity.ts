/** A room as a cluster entity. It lives on the room's node, and hands all to `LocalHost`. */
import { Deferred, Effect, Exit, Layer, Schema } from "effect"
import {
  ClusterSchema,
  Entity,
  EntityId,
  RunnerAddress,
  type ShardId,
  Sharding
} from "effect/cluster"
import { Rpc } from "effect/rpc"
import { RoomError, Unavailable } from "../../domain/errors.ts"
import type { Address } from "../../domain/request.ts"
import { isActive, type Room } from "../../domain/room.ts"
import { LocalHost, Traced } from "../rooms/local-host.ts"
import type { Machines } from "../rooms/machines.ts"
import type { Deploys } from "./deploys/deploys.ts"
import { awaitingNewer } from "./deploys/waiting.ts"
import { type Resident, Residents } from "./residents.ts"
import { addressOf, entityIdOf, packOutcomes, unpackRequests, unpackWatch } from "./wire.ts"

/**
 * A commit that was given up for lost may land after the room has moved. The new owner finds out
 * with its next request, so a room that is only watched makes one itself.
 */
const CONFIRM_EVERY = "10 seconds"

/** An entity that gets no message for a minute is stopped, however busy its room is. */
const OPEN_FOR_MS = 50_000
const REMIND_AFTER_MS = 30_000

/** Runs requests in order. With none, it only starts the room's entity and says where that is. */
const Ask = Rpc.make("Ask", {
  payload: { requests: Schema.Array(Schema.String) },
  success: Schema.Struct({
    outcomes: Schema.Array(Schema.String),
    version: Schema.Int,
    node: RunnerAddress.RunnerAddress
  }),
  error: RoomError
})

export const RoomEntity = Entity.make("Room", [Ask]).annotateRpcs(
  ClusterSchema.ClientTracingEnabled,
  false
)

type RoomClient = Effect.Success<typeof RoomEntity.client>

export const shardOf = (sharding: Sharding.Sharding["Service"], room: Address): ShardId.ShardId =>
  sharding.getShardId(EntityId.make(entityIdOf(room)), "default")

const moved = new Unavailable({ message: "The room has moved to another node." })

/** What is saved of each resident's room. */
type SavedRooms = WeakMap<Resident, Room | undefined>

const handlers = Effect.fnUntraced(function* (client: RoomClient, saved: SavedRooms) {
  const local = yield* LocalHost
  const host = yield* awaitingNewer(local)
  const { rooms } = yield* Residents
  const node = yield* Entity.CurrentRunnerAddress
  const { entityId } = yield* Entity.CurrentAddress
  const address = addressOf(entityId)
  const watches = new Set<Deferred.Deferred<never, RoomError>>()
  let messagedAt = -Infinity
  let isStopping = false

  const askPacked = (text: string): Effect.Effect<string> =>
    Effect.map(Effect.result(host.ask(address, ...unpackRequests(text))), packOutcomes)

  const resident: Resident = {
    isOpen: () => !isStopping && performance.now() - messagedAt < OPEN_FOR_MS,
    ask: (requests) =>
      Effect.map(Effect.forEach(requests, askPacked, { concurrency: "unbounded" }), (outcomes) => ({
        outcomes,
        version: saved.get(resident)?.version ?? -1
      })),
    watch: Effect.fnUntraced(function* (watch, { onView, onEvent, onSignal, onBegun }) {
      const [identity, evenIfMissing] = unpackWatch(watch)
      const ended = Deferred.makeUnsafe<never, RoomError>()
      yield* Effect.acquireRelease(
        Effect.sync(() => watches.add(ended)),
        () => Effect.sync(() => watches.delete(ended))
      )
      if (isStopping) return yield* moved
      yield* host.watch(address, identity, {
        onView,
        onEvent,
        onSignal,
        onEnd: (reason) => void Deferred.doneUnsafe(ended, Exit.fail(reason)),
        evenIfMissing
      })
      onBegun()
      return yield* Deferred.await(ended)
    }, Effect.scoped)
  }
  rooms.set(entityId, resident)
  yield* Effect.addFinalizer(() => {
    isStopping = true
    return Effect.map(local.release(address, moved), () => {
      if (rooms.get(entityId) === resident) rooms.delete(entityId)
      // A watch that was only beginning is not among those that the room has ended.
      for (const ended of watches) Deferred.doneUnsafe(ended, Exit.fail(moved))
    })
  })

  // An active room must stay too: no other server would open it, since its shard has not moved.
  const isInUse = (): boolean => {
    const room = saved.get(resident)
    return watches.size > 0 || (room !== undefined && isActive(room))
  }
  const whileInUse = (work: Effect.Effect<unknown, unknown>) =>
    Effect.suspend(() => (isInUse() ? Effect.ignoreCause(work) : Effect.void)).pipe(
      Effect.delay(CONFIRM_EVERY),
      Effect.forever,
      Effect.forkScoped
    )
  yield* whileInUse(local.ask(address, [{ kind: "Tick" }], false))
  yield* whileInUse(
    Effect.suspend(() =>
      performance.now() - messagedAt < REMIND_AFTER_MS
        ? Effect.void
        : client(entityId).Ask({ requests: [] })
    )
  )

  return RoomEntity.of({
    Ask: ({ payload }) => {
      messagedAt = performance.now()
      return Effect.map(resident.ask(payload.requests), (reply) => ({ ...reply, node }))
    }
  })
})

export const entityOptions = {
  // Our own services order the requests, and bound them.
  concurrency: "unbounded",
  mailboxCapacity: "unbounded",
  // A restart after a defect would run the unanswered requests again.
  disableFatalDefects: true
} as const

export const layerRoomEntity: Layer.Layer<
  never,
  never,
  LocalHost | Machines | Deploys | Residents | Sharding.Sharding
> = Layer.effectDiscard(
  Effect.gen(function* () {
    const { rooms } = yield* Residents
    const saved: SavedRooms = new WeakMap()
    yield* (yield* LocalHost).follow((address, room) => {
      const resident = rooms.get(entityIdOf(address))
      if (resident !== undefined) saved.set(resident, room)
    })
    const { registerEntity } = yield* Sharding.Sharding
    const client = yield* RoomEntity.client
    yield* registerEntity(RoomEntity, handlers(client, saved), entityOptions).pipe(
      Effect.withTracerEnabled(yield* Traced)
    )
  })
)
