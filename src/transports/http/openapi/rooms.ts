/** Describes the room routes of one machine, with that machine's own schemas. */
import { Result, Schema } from "effect"
import { HttpApiEndpoint, HttpApiGroup, HttpApiSchema } from "effect/http-api"
import type { Codec } from "../../../domain/values/codec.ts"
import type { CommandRule, Rules } from "../../../domain/machine/rules.ts"
import { Holder } from "../../../domain/wire.ts"
import { about, commandHeaders, pageQuery, problems, retryHeader } from "./parts.ts"

export const NewRoom = Schema.Struct({
  id: Schema.optionalKey(Schema.String),
  private: Schema.optionalKey(Schema.Boolean),
  options: Schema.optionalKey(Schema.Json)
})

export const JoinRequest = Schema.Struct({
  key: Schema.optionalKey(Schema.String),
  cookie: Schema.optionalKey(Schema.Boolean),
  holder: Schema.optionalKey(Holder)
})

const params = { id: Schema.String }

const Created = Schema.Struct(params)

const Snapshot = Schema.Struct({ version: Schema.Int, view: Schema.Json })

const Listed = Schema.Struct({ ...params, createdAt: Schema.Int, openSeats: Schema.Int })

const joining = {
  headers: retryHeader,
  payload: JoinRequest,
  success: Schema.Struct({
    ...params,
    seat: Schema.Int,
    token: Schema.NullOr(Schema.String),
    ...Snapshot.fields
  })
}

const jsonOf = ({ schema }: Codec) => Schema.toEncoded(Schema.toCodecJson(schema))

const commandEndpoint = (machine: string, name: string, { input, operatorOnly }: CommandRule) =>
  HttpApiEndpoint.post(`commands.${name}`, `/rooms/${machine}/:id/commands/${name}`, {
    params,
    headers: commandHeaders,
    payload: input && jsonOf(input),
    success: Schema.Struct({ ...Snapshot.fields, reply: Schema.Json }),
    error: problems(400, 401, 404, 409, 412, 422)
  }).annotateMerge(
    about(`Send ${name}`, {
      needs: [operatorOnly ? "operator" : "seat"],
      optionalBody: input && Result.isSuccess(Result.try(() => input.decode({})))
    })
  )

export const roomGroup = (rules: Rules): HttpApiGroup.Constraint => {
  const { name, operatorOnly } = rules
  const needs = operatorOnly ? (["operator"] as const) : []
  const toLook = { needs: operatorOnly ? needs : (["seat", "nobody"] as const) }
  const seating = [
    HttpApiEndpoint.post("quickMatch", `/join/${name}`, {
      ...joining,
      error: problems(400, 401, 409, 429)
    }).annotateMerge(about("Take a seat in an open room, or a new one", { optionalBody: true })),
    HttpApiEndpoint.post("join", `/rooms/${name}/:id/join`, {
      ...joining,
      params,
      error: problems(400, 401, 404, 409, 429)
    }).annotateMerge(about("Take a seat in this room", { optionalBody: true })),
    HttpApiEndpoint.get("list", `/rooms/${name}`, {
      query: pageQuery,
      success: Schema.Array(Listed),
      error: problems(400)
    }).annotateMerge(about("List the open public rooms, newest first"))
  ]
  return HttpApiGroup.make(`rooms/${name}`).add(
    HttpApiEndpoint.post("create", `/rooms/${name}`, {
      headers: retryHeader,
      payload: Schema.Struct({
        ...NewRoom.fields,
        options: Schema.optionalKey(jsonOf(rules.options))
      }),
      success: [Created, Created.pipe(HttpApiSchema.status(201))],
      error: problems(400, 401, 429)
    }).annotateMerge(about("Create a room, unless its id exists", { needs, optionalBody: true })),
    ...(operatorOnly ? [] : seating),
    HttpApiEndpoint.get("read", `/rooms/${name}/:id`, {
      params,
      success: Snapshot,
      error: problems(401, 404)
    }).annotateMerge(about("Read the view", toLook)),
    HttpApiEndpoint.get("events", `/rooms/${name}/:id/events`, {
      params,
      success: Schema.String.pipe(HttpApiSchema.asText({ contentType: "text/event-stream" })),
      error: problems(401, 404)
    }).annotateMerge(about("Watch the view, as server-sent events", toLook)),
    ...[...rules.commands].map(([command, rule]) => commandEndpoint(name, command, rule))
  )
}
