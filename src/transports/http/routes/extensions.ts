/** An embedding program's own routes and middleware, on the web's Request and Response. */
import { Effect, Option, Predicate, Result } from "effect"
import { FindMyWay, HttpServerRequest, HttpServerResponse } from "effect/http"
import { InvalidInput, messageOf, StartupError } from "../../../domain/errors.ts"
import { readBytes } from "../body.ts"
import { Callers, senderOf } from "../../web/callers.ts"
import type { Answer, Request as ServerRequest, Route } from "../route.ts"

export interface HttpExtensions {
  /** More routes, by method and path: `{ "GET /hello/:name": (request, { params }) => … }`. */
  readonly routes?:
    | Readonly<
        Record<
          `${"GET" | "POST" | "PUT" | "PATCH" | "DELETE"} /${string}`,
          (
            request: Request,
            context: {
              readonly params: Readonly<Record<string, string | undefined>>
              /** Whether the caller may do what is the operator's. */
              readonly operator: boolean
            }
          ) => Response | Promise<Response>
        >
      >
    | undefined
  /** Runs around every request. It may answer by itself, or change what `next` gives. */
  readonly middleware?:
    ((request: Request, next: () => Promise<Response>) => Response | Promise<Response>) | undefined
}

/** The body is read first and kept, so that both the middleware and the route can read it. */
const callWithWebRequest = Effect.fnUntraced(function* (
  request: ServerRequest,
  handle: (request: Request) => Response | Promise<Response>
) {
  const { method, headers } = request
  const url = HttpServerRequest.toURL(request)
  if (Option.isNone(url) || method === "TRACE") {
    return yield* new InvalidInput({ message: "The method or the Host is invalid.", field: "" })
  }
  const body = method === "GET" || method === "HEAD" ? null : yield* readBytes(request)
  const response: unknown = yield* Effect.promise(async (signal) =>
    handle(new Request(url.value, { method, headers, body, signal }))
  )
  return response instanceof Response
    ? HttpServerResponse.fromWeb(response)
    : yield* Effect.die(new TypeError("A route or a middleware must return a Response."))
})

const invalidRoute = (key: string, reason: string) =>
  new StartupError({
    message: `The route "${key}" is invalid: ${reason}\nWrite "GET /path": (request) => response.`
  })

export const makeOwnRoutes = Effect.fnUntraced(function* ({
  routes = {}
}: HttpExtensions): Effect.fn.Return<ReadonlyArray<Route>, StartupError, Callers> {
  const callers = yield* Callers
  const trial = FindMyWay.make<string>()
  const own: Array<Route> = []
  for (const [key, handle] of Object.entries(routes)) {
    const [, method, path] = /^(GET|POST|PUT|PATCH|DELETE) \/(\S*)$/.exec(key) ?? []
    if (method === undefined) return yield* invalidRoute(key, "it is not a method and a path.")
    if (!Predicate.isFunction(handle)) return yield* invalidRoute(key, "it is not a function.")
    yield* Effect.try({
      try: () => trial.on(method, `/${path}`, key),
      catch: (error) => invalidRoute(key, messageOf(error))
    })
    own.push({
      method,
      path: `/${path}`,
      handle: ({ request, params }) => {
        const context = {
          params,
          // Only a route that asks makes a guess of its bearer, which may be the program's own.
          get operator() {
            return Result.isSuccess(callers.checkOperator(senderOf(request)))
          }
        }
        return callWithWebRequest(request, (web) => handle(web, context))
      }
    })
  }
  return own
})

/** `inner` has turned its failures into responses, so the middleware sees those too. */
export const throughMiddleware = (
  middleware: NonNullable<HttpExtensions["middleware"]>,
  request: ServerRequest,
  inner: Effect.Effect<HttpServerResponse.HttpServerResponse>
): Answer =>
  Effect.contextWith((context) =>
    callWithWebRequest(request, (web) => {
      let answered: Promise<Response> | undefined
      const next = Effect.map(inner, (response) => HttpServerResponse.toWeb(response, { context }))
      return middleware(
        web,
        () => (answered ??= Effect.runPromiseWith(context)(next, { signal: web.signal }))
      )
    })
  )
