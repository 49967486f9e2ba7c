/** Describes the operator's routes: those of the server, and those for one machine's rooms. */
import { Schema } from "effect"
import { HttpApiEndpoint, HttpApiGroup } from "effect/http-api"
import type { Rules } from "../../../domain/machine/rules.ts"
import { CONDITIONAL, WITH_BODY, WITH_TOKEN } from "./errors.ts"
import { about, atLeast, commandHeaders, operators, pageQuery } from "./parts.ts"
import { roomParams as params, Sent, Snapshot } from "./parts.ts"

export const SignIn = Schema.Struct({ token: Schema.String })

export const operatorApi = HttpApiGroup.make("operator").add(
  HttpApiEndpoint.post("signIn", "/operator/session", { payload: SignIn }).annotateMerge(
    about("Set a cookie that stands in for the token", [...WITH_BODY, ...WITH_TOKEN])
  ),
  HttpApiEndpoint.delete("signOut", "/operator/session").annotateMerge(about("Clear that cookie")),
  HttpApiEndpoint.get("machines", "/operator/machines", {
    success: Schema.Array(atLeast({ name: Schema.String, operatorOnly: Schema.Boolean }))
  }).annotateMerge(operators("List all machines, with their commands")),
  HttpApiEndpoint.get("failures", "/operator/failures", {
    success: Schema.Array(atLeast({ machine: Schema.String, ...params, message: Schema.String }))
  }).annotateMerge(operators("List the latest failures of rules, in development"))
)

const Stored = Schema.Struct({
  ...params,
  createdAt: Schema.Int,
  openSeats: Schema.Int,
  wakeAt: Schema.NullOr(Schema.Finite)
})

export const operatorEndpoints = ({
  name,
  hasSeats
}: Rules): ReadonlyArray<HttpApiEndpoint.Constraint> => {
  const path = `/operator/rooms/${name}/:id` as const
  const kick = HttpApiEndpoint.delete("kick", `${path}/seats/:seat`, {
    params: { ...params, seat: Schema.Int }
  }).annotateMerge(operators("Free a seat, whose client ends with Kicked", [400, 404, 409]))
  return [
    HttpApiEndpoint.get("listAll", `/operator/rooms/${name}`, {
      query: pageQuery,
      success: Schema.Array(Stored)
    }).annotateMerge(operators("List all rooms by id", [400])),
    HttpApiEndpoint.get("inspect", path, {
      params,
      success: atLeast({ ...Snapshot.fields, state: Schema.Json })
    }).annotateMerge(operators("Read the whole state, the seats and the timers", [404])),
    HttpApiEndpoint.get("history", `${path}/history`, {
      params,
      query: { limit: pageQuery.limit, before: Schema.optionalKey(Schema.Int) },
      success: Schema.Array(atLeast({ version: Schema.Int, at: Schema.Int, kind: Schema.String }))
    }).annotateMerge(operators("List the changes, newest first", [400, 404])),
    HttpApiEndpoint.post("command", `${path}/commands/:name`, {
      params: { ...params, name: Schema.String },
      query: { seat: Schema.optionalKey(Schema.Int) },
      headers: commandHeaders,
      payload: Schema.Json,
      success: Sent
    }).annotateMerge(
      operators("Send any command, also for a seat", [...WITH_BODY, ...CONDITIONAL, 404, 409], true)
    ),
    HttpApiEndpoint.delete("remove", path, {
      params,
      query: { force: Schema.optionalKey(Schema.Literals(["true", "false"])) }
    }).annotateMerge(operators("Remove the room", [400, 404, 409])),
    ...(hasSeats ? [kick] : [])
  ]
}
