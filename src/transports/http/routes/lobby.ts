/** How people find rooms over HTTP: the list of open ones, and codes as they were typed. */
import { Effect, Result } from "effect"
import { HttpServerResponse } from "effect/http"
import { InvalidInput } from "../../../domain/errors.ts"
import { parseJson } from "../../../domain/values/json.ts"
import { Machines } from "../../../services/rooms/machines.ts"
import { Rooms } from "../../../services/rooms/rooms.ts"
import { Callers, ipAddressOf, senderOf } from "../../web/callers.ts"
import { paged, textParameter } from "../query.ts"
import { type Call, type Route, route } from "../route.ts"

const notJson = () => new InvalidInput({ message: "?where= must be JSON.", field: "where" })

export const makeListRoute: Effect.Effect<Route, never, Rooms | Machines | Callers> = Effect.gen(
  function* () {
    const rooms = yield* Rooms
    const machines = yield* Machines
    const callers = yield* Callers

    const list = Effect.fnUntraced(function* (call: Call) {
      const { machine = "" } = call.params
      const operator = machines.get(machine)?.operatorOnly === true
      if (operator) yield* Effect.fromResult(callers.checkOperator(senderOf(call.request)))
      const caller = operator ? { operator } : { address: ipAddressOf(call.request) }
      const cursor = yield* textParameter(
        call,
        "after",
        /^\d{1,15}-[\w.:@-]+$/,
        "taken from a Link"
      )
      const after =
        cursor === undefined
          ? undefined
          : { createdAt: Number.parseInt(cursor), id: cursor.slice(cursor.indexOf("-") + 1) }
      const filter = yield* textParameter(call, "where", /^/, "JSON")
      const where = yield* Effect.fromResult(Result.mapError(parseJson(filter ?? "{}"), notJson))
      return yield* paged(
        call,
        (limit) => rooms.listOpen(machine, { where, after, limit }, caller),
        ({ createdAt, id }) => ({ after: `${createdAt}-${id}`, ...(filter && { where: filter }) })
      )
    })

    return route("GET", "/rooms/:machine", list)
  }
)

/**
 * Lets a room's route take a code in any letter case. A removal takes only the exact id, or its
 * retry could remove a second room.
 */
export const takingCodes = (rooms: Rooms["Service"], exact: Route): Route => {
  if (!exact.path.includes("/:machine/:id") || exact.method === "DELETE") return exact
  const handle = (call: Call) => {
    const { machine = "", id: typed = "" } = call.params
    return Effect.flatMapEager(rooms.find({ machine, id: typed }), ({ id }) => {
      if (id === typed) return exact.handle(call)
      return Effect.map(
        exact.handle({ ...call, params: { ...call.params, id } }),
        HttpServerResponse.setHeader("room-id", id)
      )
    })
  }
  return { ...exact, handle }
}
