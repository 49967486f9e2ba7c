/** The server as a service of an Effect application. */
import { Cause, Context, Effect, Layer, Queue, type Scope, Stream } from "effect"
import type { RoomkeeperError } from "../client/error.ts"
import { Overloaded, type StartupError } from "../domain/errors.ts"
import { limits } from "../domain/limits.ts"
import type { Machine } from "../domain/machine/machine.ts"
import { stateFor } from "../domain/state.ts"
import { closeLists, freeze } from "../domain/values/freeze.ts"
import { layerServer, Listeners, type ServerOptions } from "./server.ts"
import { LocalHost } from "../services/rooms/local-host.ts"
import { Machines, unknownMachine } from "../services/rooms/machines.ts"
import { Rooms } from "../services/rooms/rooms.ts"
import type { Commit, Embedded } from "./api.ts"
import { asClientError } from "./calls.ts"
import { serverRoom } from "./room.ts"

const nameOf = (machine: Machine | string): string =>
  typeof machine === "string" ? machine : machine.name

/** Tells `listener`, which must not throw, of each commit until the scope closes. */
export const followCommits = Effect.fnUntraced(function* (
  machine: Machine | string,
  listener: (commit: Commit) => void
): Effect.fn.Return<void, RoomkeeperError, LocalHost | Machines | Scope.Scope> {
  const name = nameOf(machine)
  const rules = (yield* Machines).get(name)
  if (rules === undefined) return yield* Effect.fail(asClientError(unknownMachine(name)))
  yield* (yield* LocalHost).follow(({ machine, id }, room, events) => {
    if (machine !== name || room === undefined || events.length === 0) return
    listener({
      id,
      version: room.version,
      over: room.over,
      // An input may have become a part of the state.
      events: events.map((event) => freeze(event)),
      get state() {
        closeLists(room.state.openLists)
        return stateFor(rules.state, room.state)
      }
    })
  })
})

const fellBehind = (): RoomkeeperError =>
  asClientError(new Overloaded({ message: `${limits.waitingPerRoom} commits were not taken.` }))

const commits = Effect.fnUntraced(function* (machine: Machine | string) {
  const queue = yield* Queue.bounded<Commit, RoomkeeperError>(limits.waitingPerRoom)
  // Waiting for a slow reader would hold up every room, and skipping would hide a gap.
  yield* followCommits(machine, (commit) => {
    if (!Queue.offerUnsafe(queue, commit)) Queue.failCauseUnsafe(queue, Cause.fail(fellBehind()))
  })
  return Stream.fromQueue(queue)
})

const make = Effect.gen(function* () {
  const services = yield* Effect.context<LocalHost | Machines>()
  const [rooms, machines] = [yield* Rooms, yield* Machines]
  const following = Context.pick(LocalHost, Machines)(services)
  // The casts give back the types of the machine, whose schemas check every value.
  return Roomkeeper.of({
    addresses: yield* Listeners,
    room: (machine, id) => serverRoom(rooms, machines, { machine: nameOf(machine), id }) as never,
    commits: (machine) => Effect.provide(commits(machine), following) as never
  })
})

/** The embedded server, with the services that it is made of. */
export const layerEmbedded = (
  options: ServerOptions
): Layer.Layer<Roomkeeper | LocalHost | Machines, StartupError> =>
  Layer.provideMerge(Layer.effect(Roomkeeper, make), layerServer(options))

export class Roomkeeper extends Context.Service<
  Roomkeeper,
  Embedded<"effect"> & {
    /** Subscribes to the commits of the machine's rooms, from now until the scope closes. */
    readonly commits: <M extends Machine = Machine>(
      machine: M | string
    ) => Effect.Effect<Stream.Stream<Commit<M>, RoomkeeperError>, RoomkeeperError, Scope.Scope>
  }
>()("roomkeeper/Roomkeeper") {
  /** Runs a server for as long as the layer lives, on the application's logger and clock. */
  static readonly layer = (options: ServerOptions = {}): Layer.Layer<Roomkeeper, StartupError> =>
    Layer.provide(Layer.effect(Roomkeeper, Roomkeeper), layerEmbedded(options))
}
