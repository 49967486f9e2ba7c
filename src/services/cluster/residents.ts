/**
 * The rooms whose entities are on this node. A message to an entity costs many times what a move
 * does, so once it has started a room, requests and watchers come straight here.
 */
import { Context, Effect, Layer } from "effect"
import type { RoomError } from "../../domain/errors.ts"
import type { Emitted, Signal, Snapshot } from "../../domain/request.ts"

export type RoomEvent = Omit<Emitted, "to">

/** The outcome of each request, and the version that was saved when all had one. */
export interface Reply {
  readonly outcomes: ReadonlyArray<string>
  readonly version: number
}

/** Gets all that a room tells one watch. */
export interface Receiver {
  readonly onView: (snapshot: Snapshot) => void
  readonly onEvent: (event: RoomEvent) => void
  readonly onSignal: (signal: Signal) => void
  /** Follows the first view, or stands in for it if the room is missing. */
  readonly onBegun: () => void
}

export interface Resident {
  /** False once the entity is stopping, or may be stopped soon for want of a message. */
  readonly isOpen: () => boolean
  readonly ask: (requests: ReadonlyArray<string>) => Effect.Effect<Reply>
  readonly watch: (watch: string, receiver: Receiver) => Effect.Effect<never, RoomError>
}

/** A way to the residents of one node. A call gives `undefined` if it has reached no room. */
export interface ResidentCalls {
  readonly ask: (
    entityId: string,
    requests: ReadonlyArray<string>
  ) => Effect.Effect<Reply | undefined, RoomError>
  /** Otherwise goes on until the room ends the watch, which is a failure. */
  readonly watch: (
    entityId: string,
    watch: string,
    receiver: Receiver
  ) => Effect.Effect<undefined, RoomError>
}

const make = (): Residents["Service"] => {
  const rooms = new Map<string, Resident>()
  const at = <A>(entityId: string, use: (resident: Resident) => Effect.Effect<A, RoomError>) =>
    Effect.suspend((): Effect.Effect<A | undefined, RoomError> => {
      const resident = rooms.get(entityId)
      return resident?.isOpen() ? use(resident) : Effect.undefined
    })
  return {
    rooms,
    ask: (entityId, requests) => at(entityId, (resident) => resident.ask(requests)),
    watch: (entityId, watch, receiver) =>
      at(entityId, (resident) => resident.watch(watch, receiver))
  }
}

export class Residents extends Context.Service<
  Residents,
  ResidentCalls & { readonly rooms: Map<string, Resident> }
>()("roomkeeper/Residents") {
  static readonly layer: Layer.Layer<Residents> = Layer.sync(Residents, make)
}
