/** A handle on one room, for the program that embeds the server. */
import { Effect, Result } from "effect"
import type { RoomError } from "../domain/errors.ts"
import type { Machine } from "../domain/machine/machine.ts"
import type { Address } from "../domain/request.ts"
import type { Machines } from "../services/rooms/machines.ts"
import type { Rooms } from "../services/rooms/rooms.ts"
import { keyedRetry } from "../services/tokens.ts"
import type { ServerRoom } from "./api.ts"
import { asAnswer, asClientError, asInput } from "./calls.ts"

const OPERATOR = { operator: true, patient: true }

const call = <A>(effect: Effect.Effect<A, RoomError>) => Effect.mapError(effect, asClientError)

export const serverRoom = (
  rooms: Rooms["Service"],
  machines: Machines["Service"],
  address: Address
): ServerRoom<Machine, "effect"> => {
  const { machine, id } = address
  const rules = machines.get(machine)
  return {
    create: (room = {}) =>
      asInput(room.options).pipe(
        Effect.flatMap((options) => rooms.create(machine, { ...room, id, options }, OPERATOR)),
        Effect.map(({ created }) => created),
        call
      ),
    join: (user, options) =>
      asInput(options?.player).pipe(
        Effect.flatMap((player) => rooms.join(machine, { id, player }, { ...OPERATOR, user })),
        Effect.map(({ seat, token }) => ({ seat, token })),
        call
      ),
    send: Effect.fnUntraced(
      function* (name, given, { seat, key, ifVersion } = {}) {
        const input = yield* asInput(given)
        const keyed = key === undefined ? Result.succeed(undefined) : keyedRetry(key, name, input)
        const retry = yield* Effect.fromResult(keyed)
        const command = { name, input, retry, ifVersion, create: rules?.operatorOnly }
        return yield* rooms.send(address, { role: "operator", seat }, command, true)
      },
      (sent) => call(asAnswer(sent))
    ),
    kick: (seat) => call(Effect.asVoid(rooms.kick(address, seat))),
    remove: (options) =>
      call(Effect.asVoid(rooms.remove(address, { force: options?.force === true }))),
    view: (seat) =>
      call(
        Effect.map(rooms.read(address, { role: "operator", seat }, true), ({ view }) =>
          structuredClone(view)
        )
      ),
    state: () =>
      call(
        Effect.map(rooms.inspect(address), ({ state }) =>
          rules!.state.decode(structuredClone(state))
        )
      )
  }
}
