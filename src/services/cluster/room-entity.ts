/** A room as a cluster entity. It lives on the room's node, and hands all to `LocalHost`. */
import { Cause, Context, Effect, Layer, Queue, Schema } from "effect"
import { ClusterSchema, Entity, EntityId, type ShardId, Sharding } from "effect/cluster"
import { Rpc } from "effect/rpc"
import { RoomError, Unavailable } from "../../domain/errors.ts"
import type { Address } from "../../domain/request.ts"
import { LocalHost, Traced } from "../rooms/local-host.ts"
import { addressOf, entityIdOf, packOutcome, unpackRequest } from "./wire.ts"

/** How many views may wait for a slow node. Past this, it skips the oldest. */
const UNSENT_VIEWS = 64

/**
 * A commit that was given up for lost may land after the room has moved. The new owner finds out
 * with its next request, so a room that is only watched makes one itself.
 */
const CONFIRM_EVERY = "10 seconds"

/** Runs requests in order, and answers when all have an outcome, with the version saved by then. */
const Ask = Rpc.make("Ask", {
  payload: { requests: Schema.Array(Schema.String) },
  success: Schema.Struct({ outcomes: Schema.Array(Schema.String), version: Schema.Int }),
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

/** An entity that gets no message for a minute is stopped, however busy its room is. */
const REMIND_AFTER_MS = 20_000

type Reply = Rpc.Success<typeof Ask>

/** A room whose entity is on this node. */
interface Resident {
  readonly ask: (requests: ReadonlyArray<string>) => Effect.Effect<Reply>
  /** The room's saved version, or -1. */
  version: number
  messagedAt: number
}

/** Asks a room on this node without the cost of a message. Gives nothing if one must be sent. */
export class Shortcut extends Context.Service<
  Shortcut,
  (entityId: string, requests: ReadonlyArray<string>) => Effect.Effect<Reply> | undefined
>()("roomkeeper/Shortcut") {}

const handlers = Effect.fnUntraced(function* (residents: Map<string, Resident>) {
  const local = yield* LocalHost
  const { entityId } = yield* Entity.CurrentAddress
  const address = addressOf(entityId)

  const askOne = (text: string): Effect.Effect<string> => {
    const [request, patient] = unpackRequest(text)
    const outcome = Effect.result(local.ask(address, request, patient))
    return Effect.map(outcome, (result) => packOutcome(request.kind, result))
  }
  const resident: Resident = {
    ask: (requests) =>
      Effect.map(Effect.forEach(requests, askOne, { concurrency: "unbounded" }), (outcomes) => ({
        outcomes,
        version: resident.version
      })),
    version: -1,
    messagedAt: -Infinity
  }
  residents.set(entityId, resident)
  yield* Effect.addFinalizer(() => {
    resident.messagedAt = -Infinity
    return Effect.map(local.release(address, moved), () => {
      if (residents.get(entityId) === resident) residents.delete(entityId)
    })
  })

  let watches = 0
  yield* Effect.suspend(() =>
    watches === 0 ? Effect.void : Effect.ignore(local.ask(address, { kind: "Tick" }, false))
  ).pipe(Effect.delay(CONFIRM_EVERY), Effect.forever, Effect.forkScoped)

  return RoomEntity.of({
    Ask: ({ payload }) => {
      resident.messagedAt = performance.now()
      return resident.ask(payload.requests)
    },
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

export const layerRoomEntity: Layer.Layer<Shortcut, never, LocalHost | Sharding.Sharding> =
  Layer.effect(
    Shortcut,
    Effect.gen(function* () {
      const residents = new Map<string, Resident>()
      yield* (yield* LocalHost).follow((address, room) => {
        const resident = residents.get(entityIdOf(address))
        if (resident !== undefined) resident.version = room?.version ?? -1
      })
      const { registerEntity } = yield* Sharding.Sharding
      yield* registerEntity(RoomEntity, handlers(residents), entityOptions).pipe(
        Effect.withTracerEnabled(yield* Traced)
      )
      return Shortcut.of((entityId, requests) => {
        const resident = residents.get(entityId)
        const isFresh = resident && performance.now() - resident.messagedAt < REMIND_AFTER_MS
        return isFresh ? resident.ask(requests) : undefined
      })
    })
  )
