/**
 * The host takes a request to the room that it is for, wherever that room runs. On one server that
 * is `LocalHost`; a cluster puts its own layer here.
 */
import { Context, type Effect, type Scope } from "effect"
import type { RoomError } from "../../domain/errors.ts"
import type { Address, Answers, Identity, Kind, Request, Snapshot } from "../../domain/request.ts"

export interface Watcher {
  /** Gets the current view, then the view after each commit that changed the room's version. */
  readonly onView: (snapshot: Snapshot) => void
  /** Called at most once, and last: the room or the seat is gone, or the server is stopping. */
  readonly onEnd: (reason: RoomError) => void
  /** Keeps watching a room that does not exist, in case it is created. */
  readonly evenIfMissing?: boolean | undefined
}

export class Host extends Context.Service<
  Host,
  {
    /**
     * Answers only once everything that the answer depends on is saved. If too many requests wait
     * on the room, a `patient` caller waits its turn, and any other fails with `Overloaded`.
     */
    readonly ask: <K extends Kind>(
      address: Address,
      request: Request<K> & { readonly kind: K },
      patient: boolean
    ) => Effect.Effect<Answers[K], RoomError>
    /** Watches until the scope closes. The first view is given before this returns. */
    readonly watch: (
      address: Address,
      identity: Identity,
      watcher: Watcher
    ) => Effect.Effect<void, RoomError, Scope.Scope>
  }
>()("roomkeeper/Host") {}
