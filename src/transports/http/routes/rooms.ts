/** The routes that every machine gets: create, list, join, read, command and watch. */
import { Effect, Result } from "effect"
import { HttpServerResponse } from "effect/http"
import { claimOf } from "../../../domain/holders.ts"
import { limits } from "../../../domain/limits.ts"
import { type Address, type Identity, SPECTATOR } from "../../../domain/request.ts"
import { Machines } from "../../../services/rooms/machines.ts"
import { Rooms } from "../../../services/rooms/rooms.ts"
import { checkKey, digest } from "../../../services/tokens.ts"
import { bodyReader, readJson } from "../body.ts"
import { Callers, ipAddressOf, senderOf, visitorOf } from "../../web/callers.ts"
import { expectedVersion, idempotencyKey, retryOf, versioned } from "../conditions.ts"
import { seatCookie, withCookie } from "../../web/cookies.ts"
import { makeEvents } from "./event-stream.ts"
import { makeListRoute } from "./lobby.ts"
import { makeSeatRoutes } from "./seat.ts"
import { JoinRequest, NewRoom } from "../openapi/rooms.ts"
import { type Answer, type Call, linkTo, type Route, route } from "../route.ts"
import type { Streams } from "../../web/streams.ts"

const readNewRoom = bodyReader(NewRoom)
const readJoinRequest = bodyReader(JoinRequest)

export const addressOf = ({ params: { machine = "", id = "" } }: Call): Address => ({ machine, id })

/**
 * Counts a refusal that came before the room was asked. A typed code is resolved first, so which
 * refusal a made-up token meets would tell whether the room exists.
 */
const refuse = <E>(rooms: Rooms["Service"], { request }: Call, error: E) =>
  Effect.andThen(
    rooms.visit(SPECTATOR, { address: ipAddressOf(request) }, Effect.void),
    Effect.fail(error)
  )

/** Sends the command that the path names, with the body as its input. */
export const sendCommand = Effect.fnUntraced(function* (
  rooms: Rooms["Service"],
  call: Call,
  identity: Identity
): Effect.fn.Return<Effect.Success<Answer>, Effect.Error<Answer>> {
  const { request, params } = call
  const { name = "" } = params
  const refused = <E>(error: E) =>
    identity.role === "operator" ? Effect.fail(error) : refuse(rooms, call, error)
  const input = yield* Effect.catch(readJson(request), refused)
  const action = `${name} from seat ${"seat" in identity ? identity.seat : undefined}`
  const retry = yield* Effect.catchEager(
    Effect.fromResult(retryOf(request, action, input)),
    refused
  )
  const command = { name, input, retry, ifVersion: expectedVersion(request), withView: true }
  const { version, reply, view } = yield* rooms.visit(
    identity,
    { address: ipAddressOf(request) },
    rooms.send(addressOf(call), identity, command)
  )
  return versioned({ version, reply, view }, version)
})

/** A receipt is kept in its room, so a retry finds that by an id that comes from the key. */
const idFromKey = (key: string, user: string | null | undefined) =>
  Result.map(checkKey(key, limits.joinKeyMinLength), () =>
    Buffer.from(digest(JSON.stringify(["room", user, key])), "base64url")
      .toString("hex", 0, 8)
      .toUpperCase()
  )

export const makeRoomRoutes: Effect.Effect<
  ReadonlyArray<Route>,
  never,
  Rooms | Machines | Callers | Streams
> = Effect.gen(function* () {
  const rooms = yield* Rooms
  const machines = yield* Machines
  const callers = yield* Callers
  const events = yield* makeEvents

  const identityOf = (call: Call) =>
    Result.match(callers.identityIn(senderOf(call.request), addressOf(call), call.params["name"]), {
      onSuccess: Effect.succeed,
      onFailure: (error) => refuse(rooms, call, error)
    })

  const create = Effect.fnUntraced(function* (call: Call) {
    const { machine } = addressOf(call)
    const caller = yield* callers.admit(visitorOf(call.request, machine), "create")
    const room = yield* readNewRoom(call.request)
    const key = idempotencyKey(call.request)
    const wanted =
      room.id ?? (key === undefined ? key : yield* Effect.fromResult(idFromKey(key, caller.user)))
    const retry = yield* Effect.fromResult(retryOf(call.request, "create a room", room))
    const { id, created } = yield* rooms.create(machine, { ...room, id: wanted, retry }, caller)
    const headers = { location: linkTo(call.request, `/rooms/${machine}/${id}`) }
    return HttpServerResponse.jsonUnsafe({ id }, { status: created ? 201 : 200, headers })
  })

  const join = Effect.fnUntraced(function* ({ request, params: { machine = "", id } }: Call) {
    const caller = yield* callers.admit(visitorOf(request, machine))
    const {
      key = idempotencyKey(request),
      cookie,
      holder,
      player,
      where,
      options
    } = yield* readJoinRequest(request)
    const wish = { id, key, player, where, options }
    const joining = rooms.join(machine, wish, { ...caller, claim: claimOf(holder) })
    const { address, seat, token, version, view } = yield* joining
    const body = { id: address.id, seat, token: cookie ? null : token, version, view }
    const response = HttpServerResponse.jsonUnsafe(body)
    return cookie ? withCookie(response, request, seatCookie(machine), token) : response
  })

  const read = Effect.fnUntraced(function* (call: Call) {
    const [address, identity] = [addressOf(call), yield* identityOf(call)]
    const visitor = visitorOf(call.request, address.machine)
    const { version, view } = yield* callers.look(visitor, identity, rooms.read(address, identity))
    return versioned({ version, view }, version)
  })

  const publicMachines = HttpServerResponse.jsonUnsafe(
    [...machines.values()].flatMap(({ name, operatorOnly }) => (operatorOnly ? [] : [{ name }]))
  )

  return [
    route("GET", "/machines", () => Effect.succeed(publicMachines)),
    route("POST", "/join/:machine", join),
    route("POST", "/rooms/:machine", create),
    yield* makeListRoute,
    route("GET", "/rooms/:machine/:id", read),
    route("POST", "/rooms/:machine/:id/join", join),
    route("POST", "/rooms/:machine/:id/commands/:name", (call) =>
      Effect.flatMap(identityOf(call), (identity) => sendCommand(rooms, call, identity))
    ),
    route("GET", "/rooms/:machine/:id/events", (call) =>
      Effect.flatMap(identityOf(call), (identity) =>
        events(call.request, addressOf(call), identity)
      )
    ),
    ...(yield* makeSeatRoutes)
  ]
})
