/** What a route is, and how a request finds its own. */
import { Effect, Result } from "effect"
import { FindMyWay, type HttpServerRequest, HttpServerResponse } from "effect/http"
import { type Callers, senderOf } from "../web/callers.ts"
import { prefixOf } from "../web/headers.ts"
import { type HttpFailure, problem, problemResponse } from "./problems.ts"

export type Request = HttpServerRequest.HttpServerRequest

export type Answer = Effect.Effect<HttpServerResponse.HttpServerResponse, HttpFailure>

export interface Call {
  readonly request: Request
  readonly params: Readonly<Record<string, string | undefined>>
  readonly query: Readonly<Record<string, string | ReadonlyArray<string>>>
}

export type Handler = (call: Call) => Answer

export interface Route {
  readonly method: string
  readonly path: string
  readonly handle: Handler
}

export const route = (method: string, path: `/${string}`, handle: Handler): Route => ({
  method,
  path,
  handle
})

/** The same route, refused to all but the operator. */
export const forOperator = (callers: Callers["Service"], open: Route): Route => ({
  ...open,
  handle: (call) => {
    const checked = callers.checkOperator(senderOf(call.request))
    return Result.isFailure(checked) ? Effect.fail(checked.failure) : open.handle(call)
  }
})

export interface Router {
  /** The pattern that a request matches, such as `/tasks/:id`. */
  readonly patternOf: (request: Request) => string | undefined
  /** Whether any route, of any method, has this URL. */
  readonly has: (url: string) => boolean
  readonly answer: (request: Request) => Answer
}

export const pathOf = ({ url }: Request): string => url.split("?", 1)[0]!

/** A path of this server, as the sender of `request` must write it. */
export const linkTo = (request: Request, path: string): string => prefixOf(request.headers) + path

export const notFound = (request: Request): Answer => {
  const [path, docs] = [linkTo(request, pathOf(request)), linkTo(request, "/docs")]
  return Effect.fail(problem(404, "NotFound", `There is nothing at ${path}. See ${docs}.`))
}

/** A route for a page with relative links, which a slash after its name would lead astray. */
export const pageRoute = (name: string, handle: Handler): Route =>
  route("GET", `/${name}`, (call) => {
    const path = pathOf(call.request)
    if (!path.endsWith("/")) return handle(call)
    const location = `../${name}${call.request.url.slice(path.length)}`
    return Effect.succeed(HttpServerResponse.redirect(location, { status: 308 }))
  })

const shapeOf = ({ method, path }: Route): string => `${method} ${path.replace(/:\w+/g, ":")}`

/** Of two routes with the same method and path, the later is used. `otherwise` gets other GETs. */
export const makeRouter = (
  routes: ReadonlyArray<Route>,
  otherwise: (request: Request) => Answer
): Router => {
  // The rooms service has its own, clearer, limit for the length of an id.
  const table = FindMyWay.make<Route>({
    caseSensitive: true,
    useSemicolonDelimiter: false,
    maxParamLength: 16_384
  })
  for (const entry of new Map(routes.map((entry) => [shapeOf(entry), entry])).values()) {
    table.on(entry.method, entry.path as FindMyWay.PathInput, entry)
  }
  const methods = [...new Set(["GET", "HEAD", ...routes.map(({ method }) => method)])]

  const find = (method: string, url: string) =>
    table.find(method, url) ?? (method === "HEAD" ? table.find("GET", url) : undefined)

  const unmatched = (request: Request): Answer => {
    const { method, url } = request
    const allow = methods.filter((other) => find(other, url) !== undefined).join(", ")
    if (allow === "") return (method === "GET" || method === "HEAD" ? otherwise : notFound)(request)
    const message = `${pathOf(request)} takes ${allow}, not ${method}.`
    const refusal = problemResponse(problem(405, "MethodNotAllowed", message))
    return Effect.succeed(HttpServerResponse.setHeader(refusal, "allow", allow))
  }

  return {
    patternOf: ({ method, url }) => find(method, url)?.handler.path,
    has: (url) => methods.some((method) => find(method, url) !== undefined),
    answer: (request) => {
      const found = find(request.method, request.url)
      return found === undefined
        ? unmatched(request)
        : found.handler.handle({ request, params: found.params, query: found.searchParams })
    }
  }
}
