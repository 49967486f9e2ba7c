/** Works out who is asking, from a bearer token, a cookie, or where the request came from. */
import { isUtf8 } from "node:buffer"
import { Context, Effect, Layer, Option, Result } from "effect"
import type { HttpServerRequest } from "effect/http"
import type { RoomError } from "../../domain/errors.ts"
import { type Address, type Identity, OPERATOR, SPECTATOR } from "../../domain/request.ts"
import { invalidToken } from "../../domain/room.ts"
import { Access, type OperatorVerdict } from "../../services/access.ts"
import { plainAddress } from "../../services/address.ts"
import type { Answer, Caller } from "../../services/rooms/api.ts"
import { Machines } from "../../services/rooms/machines.ts"
import { Rooms } from "../../services/rooms/rooms.ts"
import { Settings, type Visitor } from "../../services/settings.ts"
import { parseToken } from "../../services/tokens.ts"
import { readCookie, seatCookie, signInOf } from "./cookies.ts"
import { type Headers, isProxied } from "./headers.ts"

/** Node reads a header as Latin-1, which is what browsers send. Other clients send UTF-8. */
const bearerOf = ({ authorization }: Headers): string | undefined => {
  const token = authorization === undefined ? undefined : /^Bearer +(.+)$/i.exec(authorization)?.[1]
  if (token === undefined || !/[\x80-\xff]/.test(token)) return token
  const bytes = Buffer.from(token, "latin1")
  return isUtf8(bytes) ? bytes.toString() : token
}

export const ipAddressOf = (request: HttpServerRequest.HttpServerRequest): string =>
  plainAddress(Option.getOrElse(request.remoteAddress, () => ""))

/** Where a request or a WebSocket comes from, and what it shows. */
type Sender = Pick<Visitor, "address" | "headers">

export const senderOf = (request: HttpServerRequest.HttpServerRequest): Sender => ({
  address: ipAddressOf(request),
  headers: request.headers
})

export const visitorOf = (
  request: HttpServerRequest.HttpServerRequest,
  machine: string
): Visitor => ({
  transport: "http",
  machine,
  address: ipAddressOf(request),
  headers: request.headers,
  credential: bearerOf(request.headers)
})

const seatIn = ({ machine, id }: Address, token: string | undefined): Identity | undefined => {
  const claim = token === undefined ? undefined : Result.getOrUndefined(parseToken(token))
  return claim?.address.machine === machine && claim.address.id === id ? claim.player : undefined
}

const make = Effect.gen(function* () {
  const access = yield* Access
  const machines = yield* Machines
  const rooms = yield* Rooms
  const { token: secret } = yield* Settings
  const clock = yield* Effect.clockWith(Effect.succeed)

  const checkOperator = ({ address, headers }: Sender, token = bearerOf(headers)) => {
    const signIn = token === undefined && signInOf(headers, clock.currentTimeMillisUnsafe())
    return access.checkOperator({ address, proxied: isProxied(headers), token, ...signIn })
  }

  /** On loopback with no token everyone is the operator, but nobody has proved to be. */
  const isProvenOperator = (sender: Sender): boolean =>
    secret !== undefined && Result.isSuccess(checkOperator(sender))

  return Callers.of({
    checkOperator,
    identityIn: (sender, address, command) => {
      const { headers } = sender
      const rules = machines.get(address.machine)
      if (rules === undefined) return Result.fail(rooms.lacking(address.machine))
      const bearer = bearerOf(headers)
      const seat = seatIn(address, bearer ?? readCookie(headers, seatCookie(address.machine)))
      if (seat !== undefined) return Result.succeed(seat)
      const rule = rules.commands.get(command ?? "")
      if (rules.operatorOnly || rule?.operatorOnly) {
        return Result.map(checkOperator(sender), () => OPERATOR)
      }
      // The operator may be repeating a command that a deploy has renamed.
      if (command !== undefined && rule === undefined && Result.isSuccess(checkOperator(sender))) {
        return Result.succeed(OPERATOR)
      }
      const isGuardedRead = command === undefined && rules.spectators !== true
      if (isProvenOperator(sender)) return Result.succeed(isGuardedRead ? OPERATOR : SPECTATOR)
      // Such a bearer may be a credential. Another room's token is none, and no hook may see it.
      return bearer === undefined || (isGuardedRead && Result.isFailure(parseToken(bearer)))
        ? Result.succeed(SPECTATOR)
        : Result.fail(invalidToken())
    },
    look: (visitor, identity, looking) => {
      const { machine, address, transport } = visitor
      const rules = machines.get(machine)
      if (rules === undefined) return Effect.fail(rooms.lacking(machine))
      const admitted = Effect.suspend(() =>
        identity.role === "spectator" ? access.admitSpectator(rules, visitor) : Effect.void
      )
      const caller = { address, patient: transport === "websocket" }
      return rooms.visit(identity, caller, Effect.andThen(admitted, looking))
    },
    admit: (visitor, wish = "join") => {
      const { machine, address, transport } = visitor
      const rules = machines.get(machine)
      if (rules === undefined) return Effect.fail(rooms.lacking(machine))
      const patient = transport === "websocket"
      return (wish === "create" ? !rules.hasSeats : rules.operatorOnly)
        ? Effect.as(Effect.fromResult(checkOperator(visitor)), { operator: true, patient })
        : Effect.map(access.identify(visitor), (user) => ({ address, user, patient }))
    }
  })
})

export class Callers extends Context.Service<
  Callers,
  {
    /** `token` stands in for the bearer token. */
    readonly checkOperator: (sender: Sender, token?: string) => OperatorVerdict
    /** Who looks at a room or, with `command`, sends that to it. */
    readonly identityIn: (
      sender: Sender,
      address: Address,
      command?: string
    ) => Result.Result<Identity, RoomError>
    /** Runs a read, or starts a watch, if the machine's `spectators` and the rate limit let it. */
    readonly look: <A>(visitor: Visitor, identity: Identity, looking: Answer<A>) => Answer<A>
    /** Lets someone join or create a room, if the `authenticate` hook does. */
    readonly admit: (visitor: Visitor, wish?: "join" | "create") => Answer<Caller>
  }
>()("roomkeeper/http/Callers") {
  static readonly layer: Layer.Layer<Callers, never, Access | Machines | Rooms> = Layer.effect(
    Callers,
    make
  )
}
