/** A room as a cluster entity. It lives on the node that owns the room, and hands all to `LocalHost`. */
import { Cause, Effect, type Layer, Queue, Schema } from "effect"
import { ClusterSchema, Entity, EntityId, type ShardId, type Sharding } from "effect/cluster"
import { Rpc } from "effect/rpc"
import { RoomError, Unavailable } from "../../domain/errors.ts"
import type { Address } from "../../domain/request.ts"
import { LocalHost } from "../rooms/local-host.ts"
import { addressOf, entityIdOf, packOutcome, unpackRequest } from "./wire.ts"

/** How many views may wait for a slow node. Past this, it skips the oldest. */
const UNSENT_VIEWS = 64

/**
 * A commit that was given up for lost may land after the room has moved. The new owner finds out
 * with its next request, so a room that is only watched makes one itself.
 */
const CONFIRM_EVERY = "10 seconds"

/** Runs requests in order, and answers when all have an outcome. */
const Ask = Rpc.make("Ask", {
  payload: { requests: Schema.Array(Schema.String) },
  success: Schema.Array(Schema.String),
  error: RoomError
})

/** Gives each snapshot for an identity. An empty text says that the watch has begun. */
const Watch = Rpc.make("Watch", {
  payload: { identity: Schema.String, evenIfMissing: Schema.Boolean },
  success: Schema.String,
  error: RoomError,
  stream: true
}).annotate(ClusterSchema.InterruptOnTermination, true)

export const RoomEntity = Entity.make("Room", [Ask, Watch]).annotateRpcs(
  ClusterSchema.ClientTracingEnabled,
  false
)

export type RoomClient = Effect.Success<typeof RoomEntity.client>

export const shardOf = (sharding: Sharding.Sharding["Service"], room: Address): ShardId.ShardId =>
  sharding.getShardId(EntityId.make(entityIdOf(room)), "default")

const moved = new Unavailable({ message: "The room has moved to another node." })

const handlers = Effect.gen(function* () {
  const local = yield* LocalHost
  const address = addressOf((yield* Entity.CurrentAddress).entityId)
  let watches = 0
  yield* Effect.addFinalizer(() => local.release(address, moved))
  yield* Effect.suspend(() =>
    watches === 0 ? Effect.void : Effect.ignore(local.ask(address, { kind: "Tick" }, false))
  ).pipe(Effect.delay(CONFIRM_EVERY), Effect.forever, Effect.forkScoped)

  const ask = (text: string): Effect.Effect<string> => {
    const [request, patient] = unpackRequest(text)
    const outcome = Effect.result(local.ask(address, request, patient))
    return Effect.map(outcome, (result) => packOutcome(request.kind, result))
  }

  return RoomEntity.of({
    Ask: ({ payload }) => Effect.forEach(payload.requests, ask, { concurrency: "unbounded" }),
    Watch: Effect.fnUntraced(function* ({ payload: { identity, evenIfMissing } }) {
      const views = yield* Queue.sliding<string, RoomError>(UNSENT_VIEWS)
      yield* Effect.acquireRelease(
        Effect.sync(() => watches++),
        () => Effect.sync(() => watches--)
      )
      yield* local.watch(address, JSON.parse(identity), {
        onView: (snapshot) => void Queue.offerUnsafe(views, JSON.stringify(snapshot)),
        onEnd: (reason) => void Queue.failCauseUnsafe(views, Cause.fail(reason)),
        evenIfMissing
      })
      Queue.offerUnsafe(views, "")
      return views
    })
  })
})

export const entityOptions = {
  // Our own services order the requests, and bound them.
  concurrency: "unbounded",
  mailboxCapacity: "unbounded",
  // A restart after a defect would run the unanswered requests again.
  disableFatalDefects: true
} as const

export const layerRoomEntity: Layer.Layer<never, never, LocalHost | Sharding.Sharding> =
  RoomEntity.toLayer(handlers, entityOptions)
