/** The routes for the seat that a browser's cookie holds. */
import { Effect } from "effect"
import { HttpServerResponse } from "effect/http"
import { invalidToken } from "../../../domain/room.ts"
import { Machines } from "../../../services/rooms/machines.ts"
import { Rooms } from "../../../services/rooms/rooms.ts"
import { parseToken } from "../../../services/tokens.ts"
import { ipAddressOf } from "../../web/callers.ts"
import { checkCookie, readCookie, seatCookie, withCookie } from "../../web/cookies.ts"
import { type Answer, type Call, type Route, route } from "../route.ts"

/** Sets a cookie with a seat's attributes, or clears it if it has come back. Each key has its own. */
const checkCookies = ({ request, query }: Call): Answer => {
  const cookie = checkCookie(String(query["key"]))
  const returned = readCookie(request.headers, cookie) !== undefined
  const response = HttpServerResponse.jsonUnsafe({ returned })
  return Effect.succeed(withCookie(response, request, cookie, returned ? undefined : "1"))
}

export const makeSeatRoutes: Effect.Effect<
  ReadonlyArray<Route>,
  never,
  Rooms | Machines
> = Effect.gen(function* () {
  const rooms = yield* Rooms
  const machines = yield* Machines

  const cookieSeat = Effect.fnUntraced(function* ({ request, params: { machine = "" } }: Call) {
    if (!machines.has(machine)) return yield* Effect.fail(rooms.lacking(machine))
    const token = readCookie(request.headers, seatCookie(machine)) ?? ""
    const claim = yield* Effect.fromResult(parseToken(token))
    return claim.address.machine === machine ? claim : yield* invalidToken()
  })

  const readSeat = Effect.fnUntraced(function* (call: Call) {
    const { address, player } = yield* cookieSeat(call)
    const caller = { address: ipAddressOf(call.request) }
    const { version, view } = yield* rooms.visit(player, caller, rooms.read(address, player))
    return HttpServerResponse.jsonUnsafe({ id: address.id, seat: player.seat, version, view })
  })

  const dropSeat = (call: Call): Answer =>
    cookieSeat(call).pipe(
      Effect.flatMap(({ address, player }) => rooms.leave(address, player, { unlessActed: true })),
      Effect.catchTag(["InvalidToken", "Kicked", "RoomNotFound"], () => Effect.void),
      Effect.map(() =>
        withCookie(HttpServerResponse.empty(), call.request, seatCookie(call.params["machine"]!))
      )
    )

  return [
    route("GET", "/seat/:machine", readSeat),
    route("DELETE", "/seat/:machine", dropSeat),
    route("POST", "/cookie-check", checkCookies)
  ]
})
