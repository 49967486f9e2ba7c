/** Describes the room routes of one machine, with that machine's own schemas. */
import { Result, Schema } from "effect"
import { HttpApiEndpoint, HttpApiGroup, HttpApiSchema } from "effect/http-api"
import type { Codec } from "../../../domain/values/codec.ts"
import type { CommandRule, Rules } from "../../../domain/machine/rules.ts"
import { Holder, joinFields } from "../../../domain/wire.ts"
import { CONDITIONAL, WITH_BODY } from "./errors.ts"
import { operatorEndpoints } from "./operator.ts"
import { about, commandHeaders, type Needs, pageQuery, retryHeader } from "./parts.ts"
import { roomParams as params, Sent, Snapshot } from "./parts.ts"

export const NewRoom = Schema.Struct({
  id: Schema.optionalKey(Schema.String),
  private: Schema.optionalKey(Schema.Boolean),
  options: Schema.optionalKey(Schema.Json)
})

export const JoinRequest = Schema.Struct({
  key: Schema.optionalKey(Schema.String),
  cookie: Schema.optionalKey(Schema.Boolean),
  holder: Schema.optionalKey(Holder),
  ...joinFields
})

const Created = Schema.Struct(params)

const Listed = Schema.Struct({
  ...params,
  createdAt: Schema.Int,
  openSeats: Schema.Int,
  listing: Schema.Json
})

const whereQuery = Schema.String.annotate({
  description: 'Values that the listing must have, as JSON, such as {"mode":"blitz"}'
})

const Seated = Schema.Struct({ ...params, seat: Schema.Int, ...Snapshot.fields })

const Joined = Schema.Struct({ ...Seated.fields, token: Schema.NullOr(Schema.String) })

const jsonOf = ({ schema }: Codec) => Schema.toEncoded(Schema.toCodecJson(schema))

const takesNothing = (codec: Codec): boolean => Result.isSuccess(Result.try(() => codec.decode({})))

/** The frames that a stream carries besides views, with the machine's own names and data. */
const streamSchema = ({ events, signals }: Rules) => {
  const named = (codecs: Rules["events"], fields: Schema.Struct.Fields) =>
    [...codecs].map(([name, codec]) =>
      Schema.Struct({ ...fields, name: Schema.Literal(name), data: jsonOf(codec) })
    )
  const type = <Name extends string>(name: Name) => ({ type: Schema.Literal(name) })
  const versioned = { version: Schema.Int, over: Schema.Boolean }
  const Signals = Schema.Array(Schema.Union(named(signals, { seat: Schema.Int })))
  return Schema.Union([
    Schema.Struct({ ...type("view"), ...versioned, view: Schema.Json }),
    Schema.Struct({ ...type("patch"), ...versioned, patch: Schema.Array(Schema.Json) }),
    ...named(events, { ...type("event"), version: Schema.Int }),
    ...(signals.size > 0 ? [Schema.Struct({ ...type("signals"), signals: Signals })] : []),
    Schema.Struct({
      ...type("end"),
      code: Schema.String,
      message: Schema.String,
      retryable: Schema.Boolean
    })
  ])
}

const commandEndpoint = (machine: string, name: string, { input, operatorOnly }: CommandRule) =>
  HttpApiEndpoint.post(`commands.${name}`, `/rooms/${machine}/:id/commands/${name}`, {
    params,
    headers: commandHeaders,
    payload: input && jsonOf(input),
    success: Sent
  }).annotateMerge(
    about(`Send ${name}`, [...WITH_BODY, ...CONDITIONAL, 404, 409, 429], {
      needs: [operatorOnly ? "operator" : "seat"],
      optionalBody: input && takesNothing(input)
    })
  )

/** `entering` is what a join needs, and a new room with seats. */
export const roomGroup = (rules: Rules, entering: Needs): HttpApiGroup.Constraint => {
  const { name, operatorOnly, hasSeats, spectators, player } = rules
  const needs = hasSeats ? entering : (["operator"] as const)
  const others = spectators === true ? "nobody" : spectators === false ? "operator" : "user"
  const optionalBody = player === undefined || takesNothing(player)
  const { key, cookie, holder, where } = JoinRequest.fields
  const joinBody = {
    key,
    cookie,
    holder,
    ...(player && { player: optionalBody ? Schema.optionalKey(jsonOf(player)) : jsonOf(player) })
  }
  const options = Schema.optionalKey(jsonOf(rules.options))
  const joining = { headers: retryHeader, success: Joined }
  const toJoin = { needs, optionalBody }
  const toLook = { needs: operatorOnly ? needs : (["seat", others] as const) }
  const seating = [
    HttpApiEndpoint.post("quickMatch", `/join/${name}`, {
      ...joining,
      payload: Schema.Struct({ ...joinBody, where, options })
    }).annotateMerge(
      about("Take a seat in an open room, or a new one", [...WITH_BODY, 409, 429], toJoin)
    ),
    HttpApiEndpoint.post("join", `/rooms/${name}/:id/join`, {
      ...joining,
      payload: Schema.Struct(joinBody),
      params
    }).annotateMerge(about("Take a seat in this room", [...WITH_BODY, 404, 409, 429], toJoin)),
    HttpApiEndpoint.get("list", `/rooms/${name}`, {
      query: { ...pageQuery, where: Schema.optionalKey(whereQuery) },
      success: Schema.Array(Listed)
    }).annotateMerge(about("List the open public rooms, newest first", [400, 429])),
    HttpApiEndpoint.get("seat", `/seat/${name}`, { success: Seated }).annotateMerge(
      about("Read the seat that the cookie of a join holds", [401, 404, 429])
    ),
    HttpApiEndpoint.delete("dropSeat", `/seat/${name}`).annotateMerge(
      about("Clear that cookie, and free its seat unless it has played", [409])
    )
  ]
  return HttpApiGroup.make(`rooms/${name}`).add(
    HttpApiEndpoint.post("create", `/rooms/${name}`, {
      headers: retryHeader,
      payload: Schema.Struct({ ...NewRoom.fields, options }),
      success: [Created, Created.pipe(HttpApiSchema.status(201))]
    }).annotateMerge(
      about("Create a room, unless its id exists", [...WITH_BODY, 422, 429], {
        needs,
        optionalBody: true
      })
    ),
    ...(hasSeats ? seating : []),
    HttpApiEndpoint.get("read", `/rooms/${name}/:id`, {
      params,
      success: Snapshot
    }).annotateMerge(about("Read the view", [404, 429], toLook)),
    HttpApiEndpoint.get("events", `/rooms/${name}/:id/events`, {
      params,
      success: streamSchema(rules).pipe(HttpApiSchema.asJson({ contentType: "text/event-stream" }))
    }).annotateMerge(
      about("Watch, as server-sent events whose data is one frame each", [404, 429], toLook)
    ),
    ...[...rules.commands].map(([command, rule]) => commandEndpoint(name, command, rule)),
    ...operatorEndpoints(rules)
  )
}
