/**
 * The host takes a request to the room that it is for, wherever that room runs. On one server that
 * is `LocalHost`; a cluster puts its own layer here.
 */
import { Context, Effect, type Scope } from "effect"
import type { RoomError } from "../../domain/errors.ts"
import type {
  Address,
  Answers,
  Emitted,
  Identity,
  Kind,
  Outcome,
  Request,
  Signal,
  Snapshot
} from "../../domain/request.ts"

export interface Watcher {
  /** Gets the current view, then the view after each commit that changed the room's version. */
  readonly onView: (snapshot: Snapshot) => void
  /** Gets each event that is for it, after the view of its version. All get the same object. */
  readonly onEvent?: ((event: Omit<Emitted, "to">) => void) | undefined
  /** Gets the signals of other seats. All get the same object. */
  readonly onSignal?: ((signal: Signal) => void) | undefined
  /** Called at most once, and last: the room or the seat is gone, or the server is stopping. */
  readonly onEnd: (reason: RoomError) => void
  /** Keeps watching a room that does not exist, in case it is created. */
  readonly evenIfMissing?: boolean | undefined
  /** Whether it hands views to the machine's own code, which might change them in place. */
  readonly runsRules?: boolean | undefined
}

/** An address as one text, to look a room up by. */
export const keyOf = ({ machine, id }: Address): string => `${machine}/${id}`

export type Ask = (
  address: Address,
  requests: ReadonlyArray<Request>,
  patient: boolean
) => Effect.Effect<ReadonlyArray<Outcome>, RoomError>

/** A list of one. The step ties each kind of request to its answer, which a list's type cannot. */
export const askOne = <K extends Kind>(
  host: { readonly ask: Ask },
  address: Address,
  request: Request<K> & { readonly kind: K },
  patient: boolean
): Effect.Effect<Answers[K], RoomError> =>
  Effect.flatMap(host.ask(address, [request as Request], patient), ([outcome]) =>
    Effect.fromResult(outcome as Outcome<Answers[K]>)
  )

export class Host extends Context.Service<
  Host,
  {
    /**
     * The one way into a room. It applies the requests in order, and gives their outcomes only once
     * all that they depend on is saved. If too many requests wait on the room, a `patient` caller
     * waits its turn, and any other fails with `Overloaded`.
     */
    readonly ask: Ask
    /** Watches until the scope closes. The first view is given before this returns. */
    readonly watch: (
      address: Address,
      identity: Identity,
      watcher: Watcher
    ) => Effect.Effect<void, RoomError, Scope.Scope>
  }
>()("roomkeeper/Host") {}
