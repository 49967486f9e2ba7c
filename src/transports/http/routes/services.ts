/**
 * Serves the endpoints of the built-in services: each sends one command to its machine.
 * `HttpApiBuilder` is not used, as it would refuse `curl -d` and check each input a second time.
 */
import { Effect, Result } from "effect"
import { HttpServerResponse } from "effect/http"
import type { RoomError } from "../../../domain/errors.ts"
import { decoderFor } from "../../../domain/values/codec.ts"
import { parseJson } from "../../../domain/values/json.ts"
import type { Machine } from "../../../domain/machine/machine.ts"
import { counter } from "../../../machines/counter.ts"
import { TaskPatch, tasks } from "../../../machines/tasks.ts"
import { users } from "../../../machines/users.ts"
import { OPERATOR } from "../../../domain/request.ts"
import { failureOf } from "../../../domain/wire.ts"
import { Machines } from "../../../services/rooms/machines.ts"
import { Rooms } from "../../../services/rooms/rooms.ts"
import { bodyReader, readJson, readText } from "../body.ts"
import { Callers } from "../../web/callers.ts"
import { expectedVersion, retryOf, versioned } from "../conditions.ts"
import { type HttpFailure, Problem, problem } from "../problems.ts"
import { limitOf, numberParameter, pageResponse } from "../query.ts"
import { isServed, SERVICE_ROOM } from "../../web/service-rooms.ts"
import { type Call, forOperator, type Handler, linkTo, type Request, type Route } from "../route.ts"
import { counterApi, Echo, echoApi, tasksApi, usersApi } from "../openapi/services.ts"

type Send<M extends Machine> = <Name extends Machine.CommandName<M>>(
  request: Request,
  name: Name,
  input?: unknown,
  ifVersion?: number
) => Effect.Effect<{ version: number; reply: Machine.Reply<M, Name> }, RoomError>

const sender = <M extends Machine>(rooms: Rooms["Service"], machine: M): Send<M> => {
  const address = { machine: machine.name, id: SERVICE_ROOM }
  const send = (request: Request, name: string, input?: unknown, ifVersion?: number) => {
    const retry = retryOf(request, name, input)
    if (Result.isFailure(retry)) return Effect.fail(retry.failure)
    const command = { name, input, retry: retry.success, ifVersion, create: true }
    return rooms.send(address, OPERATOR, command)
  }
  // The rooms service carries every reply as plain JSON. The machine's type says which.
  return send as Send<M>
}

/** Pairs every endpoint of a group with its handler. */
const serve = <Name extends string>(
  group: { readonly endpoints: Readonly<Record<Name, { method: string; path: string }>> },
  handlers: Readonly<Record<NoInfer<Name>, Handler>>
): ReadonlyArray<Route> =>
  (Object.keys(handlers) as Array<Name>).map((name) => {
    const { method, path } = group.endpoints[name]
    return { method, path, handle: handlers[name] }
  })

const counterRoutes = (send: Send<typeof counter>) => {
  const command =
    (name: Machine.CommandName<typeof counter>): Handler =>
    ({ request }) =>
      Effect.flatMapEager(readJson(request), (input) =>
        Effect.map(send(request, name, input, expectedVersion(request)), ({ version, reply }) =>
          versioned(reply, version)
        )
      )
  return serve(counterApi, {
    get: command("get"),
    increment: command("increment"),
    decrement: command("decrement"),
    reset: command("reset"),
    swap: command("swap"),
    compareAndSet: command("compareAndSet")
  })
}

const createdAt = (location: string, response: HttpServerResponse.HttpServerResponse) =>
  HttpServerResponse.setStatus(HttpServerResponse.setHeader(response, "location", location), 201)

const missing = (noun: string, { params }: Call) =>
  problem(404, "NotFound", `There is no ${noun} ${JSON.stringify(params["id"])}.`)

/** Gives the rejections of a command about one item the statuses that REST has for them. */
const about = (noun: string, call: Call) =>
  Effect.mapError((error: HttpFailure) => {
    if (error._tag !== "Rejected") return error
    if (error.code === "NotFound") return missing(noun, call)
    const message = `The ${noun} has changed since that ETag.`
    return new Problem({ status: 412, failure: { ...failureOf(error), message } })
  })

type Page = { readonly items: ReadonlyArray<unknown>; readonly next: number | null }

const list = (
  send: (request: Request, name: "list", input: object) => Effect.Effect<{ reply: Page }, RoomError>
): Handler =>
  Effect.fnUntraced(function* (call) {
    const limit = yield* limitOf(call)
    const after = (yield* numberParameter(call, "after")) ?? 0
    const { items, next } = (yield* send(call.request, "list", { after, limit })).reply
    return pageResponse(call, items, next === null ? undefined : { after: next, limit })
  })

const userRoutes = (send: Send<typeof users>) =>
  serve(usersApi, {
    create: Effect.fnUntraced(function* ({ request }) {
      const { reply } = yield* send(request, "create", yield* readJson(request))
      return createdAt(linkTo(request, `/users/${reply.id}`), HttpServerResponse.jsonUnsafe(reply))
    }),
    list: list(send),
    get: (call) =>
      /^\d{1,15}$/.test(call.params["id"] ?? "")
        ? send(call.request, "get", { id: Number(call.params["id"]) }).pipe(
            Effect.map(({ reply }) => HttpServerResponse.jsonUnsafe(reply)),
            about("user", call)
          )
        : Effect.fail(missing("user", call))
  })

const readTaskPatch = bodyReader(TaskPatch)

const taskRoutes = (send: Send<typeof tasks>) => {
  const target = ({ request, params: { id = "" } }: Call) => {
    const ifVersion = expectedVersion(request)
    return { id: id.toLowerCase(), ...(ifVersion !== undefined && { ifVersion }) }
  }
  const shown = ({ reply }: { reply: Machine.Reply<typeof tasks, "get"> }) =>
    versioned(reply.task, reply.version)

  return serve(tasksApi, {
    create: Effect.fnUntraced(function* ({ request }) {
      const { task, version } = (yield* send(request, "create", yield* readJson(request))).reply
      return createdAt(linkTo(request, `/tasks/${task.id}`), versioned(task, version))
    }),
    list: list(send),
    get: (call) =>
      send(call.request, "get", target(call)).pipe(Effect.map(shown), about("task", call)),
    update: (call) =>
      readTaskPatch(call.request).pipe(
        Effect.flatMap((patch) => send(call.request, "update", { ...patch, ...target(call) })),
        Effect.map(shown),
        about("task", call)
      ),
    delete: (call) =>
      send(call.request, "delete", target(call)).pipe(
        Effect.as(HttpServerResponse.empty()),
        about("task", call)
      )
  })
}

const decodeEcho = decoderFor("Invalid body", Echo)

const echoRoutes = serve(echoApi, {
  echo: Effect.fnUntraced(function* ({ request }) {
    const text = yield* readText(request)
    yield* Effect.fromResult(Result.flatMap(parseJson(text.trim() || "{}"), decodeEcho))
    // The text itself goes back, so that even a number too long for JavaScript is the same.
    return HttpServerResponse.text(text.trim(), { contentType: "application/json" })
  })
})

export const makeServiceRoutes: Effect.Effect<
  ReadonlyArray<Route>,
  never,
  Rooms | Machines | Callers
> = Effect.gen(function* () {
  const rooms = yield* Rooms
  const machines = yield* Machines
  const callers = yield* Callers
  return [
    ...(isServed(machines, counter) ? counterRoutes(sender(rooms, counter)) : []),
    ...(isServed(machines, users) ? userRoutes(sender(rooms, users)) : []),
    ...(isServed(machines, tasks) ? taskRoutes(sender(rooms, tasks)) : []),
    ...echoRoutes
  ].map((entry) => forOperator(callers, entry))
})
