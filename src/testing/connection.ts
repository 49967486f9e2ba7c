/** The connection of one player or spectator in a test, and what it has got through it. */
import { Effect, Exit, Scope } from "effect"
import type { RoomError } from "../domain/errors.ts"
import type { Address, Emitted, Identity, Signal } from "../domain/request.ts"
import type { RoomsApi } from "../services/rooms/api.ts"
import type { Watcher } from "../services/rooms/host.ts"

export class Connection {
  readonly events: Array<Pick<Emitted, "name" | "data">> = []
  readonly signals: Array<Signal> = []
  readonly identity: Identity
  private readonly address: Address
  private scope: Scope.Closeable | undefined

  constructor(address: Address, identity: Identity) {
    this.address = address
    this.identity = identity
  }

  /** Does nothing if it is open. It ends with its seat, its room or its server. */
  open(rooms: RoomsApi): Effect.Effect<void, RoomError> {
    if (this.scope !== undefined) return Effect.void
    const scope = (this.scope = Scope.makeUnsafe())
    // Each reader gets its own copy, as over a network.
    const watcher: Watcher = {
      onView: () => {},
      onEvent: ({ name, data }) => this.events.push({ name, data: structuredClone(data) }),
      onSignal: (signal) => this.signals.push(structuredClone(signal)),
      onEnd: () => (this.scope = undefined)
    }
    return rooms.watch(this.address, this.identity, watcher).pipe(
      Scope.provide(scope),
      Effect.onError(() => this.close())
    )
  }

  close(): Effect.Effect<void> {
    const { scope } = this
    this.scope = undefined
    return scope === undefined ? Effect.void : Scope.close(scope, Exit.void)
  }
}
