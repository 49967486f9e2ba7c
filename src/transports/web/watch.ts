/** Starts watching a room for a connection that outlives the fiber which opened it. */
import { Effect, Exit, Scope } from "effect"
import type { RoomError } from "../../domain/errors.ts"
import type { Address, Identity } from "../../domain/request.ts"
import type { Watcher } from "../../services/rooms/host.ts"
import { Machines } from "../../services/rooms/machines.ts"
import { Rooms } from "../../services/rooms/rooms.ts"
import { isServiceRoom } from "./service-rooms.ts"

/** Gives the effect that stops the watching. */
export type Watch = (
  address: Address,
  identity: Identity,
  watcher: Watcher
) => Effect.Effect<Effect.Effect<void>, RoomError>

/** Gives the watching a scope of its own, and the effect which closes that. */
export const detached = (
  watching: Effect.Effect<void, RoomError, Scope.Scope>
): ReturnType<Watch> =>
  Effect.suspend(() => {
    const scope = Scope.makeUnsafe()
    const stop = Scope.close(scope, Exit.void)
    return watching.pipe(
      Scope.provide(scope),
      Effect.onError(() => stop),
      Effect.as(stop)
    )
  })

export const makeWatch: Effect.Effect<Watch, never, Rooms | Machines> = Effect.gen(function* () {
  const rooms = yield* Rooms
  const machines = yield* Machines
  return Effect.fnUntraced(function* (address, identity, watcher) {
    // A built-in service can be watched before its first request.
    if (identity.role === "operator" && isServiceRoom(machines, address)) {
      yield* rooms.create(address.machine, address, { operator: true, patient: true })
    }
    return yield* detached(rooms.watch(address, identity, watcher))
  })
})
