/** What every request goes through: proxy headers, the origin check, CORS, its route, the log. */
import { randomBytes } from "node:crypto"
import { Cause, Context, Effect, Equal, Exit, LogLevel, Result, type Scope } from "effect"
import { HttpMiddleware, HttpServerRequest, HttpServerResponse } from "effect/http"
import { NetAddress } from "effect/net"
import { inRanges } from "../../services/address.ts"
import { Lifecycle } from "../../services/lifecycle.ts"
import { Settings } from "../../services/settings.ts"
import { makeDeadlines, TIMEOUT_SECONDS } from "./deadlines.ts"
import { comeBackLater } from "./event-source.ts"
import { type HttpExtensions, throughMiddleware } from "./routes/extensions.ts"
import { originCheck } from "./origins.ts"
import { type HttpFailure, problem, problemResponse, withStatus } from "./problems.ts"
import { type Answer, pathOf, type Request, type Router } from "./route.ts"

type Response = HttpServerResponse.HttpServerResponse

export type App = Effect.Effect<Response, never, HttpServerRequest.HttpServerRequest>

const REQUEST_ID = /^[\w.:-]{1,128}$/

const requestIds = (): ((request: Request) => string) => {
  const prefix = randomBytes(6).toString("hex")
  let count = 0
  return ({ headers: { "x-request-id": given } }) =>
    given !== undefined && REQUEST_ID.test(given) ? given : `${prefix}-${++count}`
}

const timedOut = () =>
  problem(503, "Timeout", `No answer within ${TIMEOUT_SECONDS} s. The request may still apply.`)

const failed = () => problem(500, "InternalError", "The server failed. Its log says why.")

export const makeApp = Effect.fnUntraced(function* (
  router: Router,
  { middleware }: HttpExtensions
): Effect.fn.Return<App, never, Lifecycle | Scope.Scope> {
  const settings = yield* Settings
  const { draining } = yield* Lifecycle
  const deadlines = yield* makeDeadlines
  const logsRequests = yield* LogLevel.isEnabled("Debug")
  const requestIdOf = requestIds()
  const refusalOf = originCheck(settings)
  const cors = HttpMiddleware.cors({
    allowedOrigins: (origin) => settings.corsOrigins.includes(origin),
    exposedHeaders: ["ETag", "Link", "Location", "Retry-After", "Room-Id", "X-Request-Id"],
    credentials: true,
    maxAge: 600
  })

  const recover = (
    cause: Cause.Cause<HttpFailure>,
    request: Request,
    requestId: string
  ): Effect.Effect<Response> => {
    const respond = (error: HttpFailure) =>
      Effect.succeed(comeBackLater(request.headers, error) ?? problemResponse(error))
    const found = Cause.findError(cause)
    if (Result.isSuccess(found)) {
      const error = found.success
      // With no token to ask for, signing in would not help.
      const asksForToken = error._tag === "OperatorOnly" && settings.token !== undefined
      return respond(asksForToken ? withStatus(401, error) : error)
    }
    if (Cause.hasInterruptsOnly(cause)) return respond(timedOut())
    return Effect.logError("A request failed.", cause).pipe(
      Effect.annotateLogs({ requestId }),
      Effect.as(problemResponse(failed()))
    )
  }

  const extended = (request: Request, requestId: string): Answer => {
    const routed = Effect.suspend(() => router.answer(request))
    if (middleware === undefined) return routed
    const inner = Effect.catchCause(routed, (cause) => recover(cause, request, requestId))
    return throughMiddleware(middleware, request, inner)
  }

  const answer = (request: Request, requestId: string) => {
    const refusal = refusalOf(request)
    if (refusal !== undefined) return Effect.fail(refusal)
    const answered = extended(request, requestId)
    return settings.corsOrigins.length === 0 ? answered : cors(answered)
  }

  const withCommonHeaders = (bare: Response, request: Request, requestId: string): Response => {
    const { method, headers } = request
    const { setHeader } = HttpServerResponse
    // If its reader leaves, Effect hashes the response, and would walk a stream's sockets and server.
    if (bare.body._tag === "Raw") Equal.byReferenceUnsafe(bare.body)
    let response = setHeader(bare, "x-request-id", requestId)
    response = setHeader(response, "x-content-type-options", "nosniff")
    if ((method === "GET" || method === "HEAD") && bare.headers["cache-control"] === undefined) {
      response = setHeader(response, "cache-control", "no-store")
    }
    // Node cannot read another request from a connection that has offered an upgrade.
    const isLast = draining.isOpen() || headers["upgrade"] !== undefined
    return isLast ? setHeader(response, "connection", "close") : response
  }

  /** The query is left out, in case a client has put a secret there. */
  const log = (request: Request, requestId: string, startedAt: number) => (response: Response) =>
    Effect.annotateLogs(Effect.logDebug(`${request.method} ${pathOf(request)}`), {
      status: response.status,
      ms: Math.round(performance.now() - startedAt),
      requestId
    })

  // The server runs this uninterruptibly, so the timeout stops the route and not the answer.
  const app: App = Effect.withFiber((fiber) => {
    const request = Context.getUnsafe(fiber.context, HttpServerRequest.HttpServerRequest)
    const requestId = requestIdOf(request)
    const attempt = Effect.exit(Effect.interruptible(answer(request, requestId)))
    const deadline = deadlines.set(fiber)
    const responded = Effect.flatMap(attempt, (exit) => {
      deadlines.clear(deadline)
      const response = Exit.isSuccess(exit)
        ? Effect.succeed(exit.value)
        : recover(exit.cause, request, requestId)
      return Effect.mapEager(response, (bare) => withCommonHeaders(bare, request, requestId))
    })
    return logsRequests
      ? Effect.tap(responded, log(request, requestId, performance.now()))
      : responded
  })

  if (settings.trustedProxies.length === 0) return app
  const isTrusted = inRanges(settings.trustedProxies)
  return HttpMiddleware.xForwardedHeaders({
    trustedProxies: (address) => isTrusted(NetAddress.formatIp(address))
  })(app)
})
