/** The line transport: any public machine, playable with `nc`. */
import { Effect, type Scope } from "effect"
import type { StartupError } from "../../domain/errors.ts"
import { textFormOf } from "../../domain/machine/text.ts"
import { Access } from "../../services/access.ts"
import type { Lifecycle } from "../../services/lifecycle.ts"
import { Machines } from "../../services/rooms/machines.ts"
import { Rooms } from "../../services/rooms/rooms.ts"
import type { Bound } from "../../services/address.ts"
import { GuardFor } from "../../services/watchdog/guard.ts"
import { listen } from "../sockets/listener.ts"
import { print } from "./screen.ts"
import { Session } from "./session.ts"

export const listenTcp = Effect.fnUntraced(function* (
  port: number
): Effect.fn.Return<Bound, StartupError, Rooms | Machines | Access | Lifecycle | Scope.Scope> {
  const machines = yield* Machines
  const playable = [...machines.values()]
    .filter((rules) => !rules.operatorOnly)
    .toSorted((a, b) => Number(b.hasSeats) - Number(a.hasSeats))
  const services = {
    machines,
    rooms: yield* Rooms,
    access: yield* Access,
    guardFor: yield* GuardFor,
    forms: new Map(playable.map((rules) => [rules.name, textFormOf(rules)]))
  }
  return yield* listen({
    transport: "tcp",
    port,
    flag: "--port",
    refuse: (connection) =>
      Effect.sync(() => print(connection, "The server has too many connections. Try again later.")),
    serve: (connection) =>
      playable.length === 0
        ? Effect.sync(() => print(connection, "This server has no machine with seats."))
        : new Session(services, connection).run()
  })
})
