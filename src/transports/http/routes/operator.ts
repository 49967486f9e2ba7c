/** The operator's routes: signing in, raw state and history, any command, kicks, removals and metrics. */
import { Clock, Effect, Schema } from "effect"
import { HttpServerResponse } from "effect/http"
import { PrometheusMetrics } from "effect/observability"
import { InvalidInput, type SeatRequired } from "../../../domain/errors.ts"
import type { Codec } from "../../../domain/values/codec.ts"
import type { Rules } from "../../../domain/machine/rules.ts"
import { Failures } from "../../../services/failures.ts"
import { Machines } from "../../../services/rooms/machines.ts"
import { Rooms } from "../../../services/rooms/rooms.ts"
import { Settings } from "../../../services/settings.ts"
import { bodyReader } from "../body.ts"
import { Callers, senderOf } from "../../web/callers.ts"
import { makeSignIn, operatorCookie, withCookie } from "../../web/cookies.ts"
import { SignIn } from "../openapi/operator.ts"
import { withStatus } from "../problems.ts"
import { numberParameter, paged, textParameter } from "../query.ts"
import { addressOf, sendCommand } from "./rooms.ts"
import { type Call, forOperator, type Route, route } from "../route.ts"

const readSignIn = bodyReader(SignIn)

/** The usual 401 would tell the operator to sign in again. */
const conflict = (error: SeatRequired) => Effect.fail(withStatus(409, error))

const jsonSchemaOf = (codec: Codec | undefined) => {
  if (codec === undefined) return null
  const { schema, definitions } = Schema.toJsonSchemaDocument(Schema.toCodecJson(codec.schema))
  return Object.keys(definitions).length === 0 ? schema : { ...schema, $defs: definitions }
}

const describe = ({ name, operatorOnly, definition, player, commands }: Rules) => ({
  name,
  operatorOnly,
  history: definition.history === true,
  presence: definition.presence !== undefined,
  player: jsonSchemaOf(player),
  commands: [...commands].map(([name, { operatorOnly, input }]) => ({
    name,
    operator: operatorOnly,
    input: jsonSchemaOf(input)
  }))
})

export const makeOperatorRoutes: Effect.Effect<
  ReadonlyArray<Route>,
  never,
  Rooms | Machines | Callers
> = Effect.gen(function* () {
  const rooms = yield* Rooms
  const machines = yield* Machines
  const callers = yield* Callers
  const { token: secret } = yield* Settings
  const failures = yield* Failures

  const signIn = Effect.fnUntraced(function* ({ request }: Call) {
    const { token } = yield* readSignIn(request)
    yield* Effect.fromResult(callers.checkOperator(senderOf(request), token))
    if (secret === undefined) return HttpServerResponse.empty()
    const value = makeSignIn(secret, yield* Clock.currentTimeMillis)
    return withCookie(HttpServerResponse.empty(), request, operatorCookie, value)
  })

  const list = Effect.fnUntraced(function* (call: Call) {
    const after = yield* textParameter(call, "after", /^[\w.:@-]+$/, "a room's id")
    return yield* paged(
      call,
      (limit) => rooms.listAll(addressOf(call).machine, { after, limit }),
      ({ id }) => ({ after: id })
    )
  })

  const history = Effect.fnUntraced(function* (call: Call) {
    const before = yield* numberParameter(call, "before")
    return yield* paged(
      call,
      (limit) => rooms.history(addressOf(call), { before, limit }),
      ({ version }) => ({ before: version })
    )
  })

  const command = Effect.fnUntraced(
    function* (call: Call) {
      const seat = yield* numberParameter(call, "seat")
      return yield* sendCommand(rooms, call, { role: "operator", seat })
    },
    (sent) => Effect.catchTag(sent, "SeatRequired", conflict)
  )

  const kick = Effect.fnUntraced(function* (call: Call) {
    const { seat = "" } = call.params
    if (!/^\d{1,15}$/.test(seat)) {
      return yield* new InvalidInput({ message: "A seat is a whole number.", field: "seat" })
    }
    yield* Effect.catchTag(rooms.kick(addressOf(call), Number(seat)), "SeatRequired", conflict)
    return HttpServerResponse.empty()
  })

  const metrics = Effect.map(PrometheusMetrics.format(), (text) =>
    HttpServerResponse.text(text, { contentType: "text/plain; version=0.0.4; charset=utf-8" })
  )

  const remove = Effect.fnUntraced(function* (call: Call) {
    const force = yield* textParameter(call, "force", /^(true|false)$/, "true or false")
    yield* rooms.remove(addressOf(call), { force: force === "true" })
    return HttpServerResponse.empty()
  })

  const guarded = [
    route("GET", "/metrics", () => metrics),
    route("GET", "/operator/machines", () =>
      Effect.succeed(HttpServerResponse.jsonUnsafe([...machines.values()].map(describe)))
    ),
    route("GET", "/operator/failures", () =>
      Effect.succeed(HttpServerResponse.jsonUnsafe(failures?.newestFirst ?? []))
    ),
    route("GET", "/operator/rooms/:machine", list),
    route("GET", "/operator/rooms/:machine/:id", (call) =>
      Effect.map(rooms.inspect(addressOf(call)), (room) => HttpServerResponse.jsonUnsafe(room))
    ),
    route("DELETE", "/operator/rooms/:machine/:id", remove),
    route("DELETE", "/operator/rooms/:machine/:id/seats/:seat", kick),
    route("GET", "/operator/rooms/:machine/:id/history", history),
    route("POST", "/operator/rooms/:machine/:id/commands/:name", command)
  ]

  return [
    route("POST", "/operator/session", signIn),
    route("DELETE", "/operator/session", ({ request }) =>
      Effect.succeed(withCookie(HttpServerResponse.empty(), request, operatorCookie))
    ),
    ...guarded.map((entry) => forOperator(callers, entry))
  ]
})
