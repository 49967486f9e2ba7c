/** The HTTP listener, on `NodeHttpServer`: it gathers the routes, and stops gracefully. */
import { createServer } from "node:http"
import * as NodeHttpServer from "@effect/platform-node/NodeHttpServer"
import { ByteSize, Effect, Exit, Fiber, Layer, Scope } from "effect"
import { HttpIncomingMessage, HttpMiddleware, HttpServerResponse } from "effect/http"
import type { StartupError } from "../../domain/errors.ts"
import { limits } from "../../domain/limits.ts"
import type { Access } from "../../services/access.ts"
import { Lifecycle } from "../../services/lifecycle.ts"
import { LocalHost, stopping, Traced } from "../../services/rooms/local-host.ts"
import type { Machines } from "../../services/rooms/machines.ts"
import { Rooms } from "../../services/rooms/rooms.ts"
import { Settings } from "../../services/settings.ts"
import { type Bound, cannotListen } from "../../services/address.ts"
import { makeApp } from "./app.ts"
import { Callers } from "../web/callers.ts"
import { inTurn, responseToUpgrade, trackConnections } from "./connections.ts"
import { type HttpExtensions, makeOwnRoutes } from "./routes/extensions.ts"
import { makeDocsRoutes } from "./openapi/document.ts"
import { takingCodes } from "./routes/lobby.ts"
import { makeOperatorRoutes } from "./routes/operator.ts"
import { makePages } from "./routes/pages.ts"
import { BatchedResponse } from "./response.ts"
import { makeRoomRoutes } from "./routes/rooms.ts"
import { makeRouter, route } from "./route.ts"
import { makeServiceRoutes } from "./routes/services.ts"
import { Streams } from "../web/streams.ts"
import type { WebSockets } from "../web/web-sockets.ts"
import { offerHandshake, makeWebSocketRoute } from "./upgrade.ts"

export type { HttpExtensions }

const DRAIN_WITHIN = "4 seconds"

/** Longer than the minute for which proxies keep an idle connection, so they hang up first. */
const IDLE_FOR = "65 seconds"

const makeHealthRoute = Effect.gen(function* () {
  const { health } = yield* LocalHost
  const { draining } = yield* Lifecycle
  const healthy = Effect.as(health, HttpServerResponse.jsonUnsafe({ status: "ok" }))
  return route("GET", "/health", () => (draining.isOpen() ? Effect.fail(stopping()) : healthy))
})

const makeServer = Effect.fnUntraced(function* (extensions: HttpExtensions) {
  const pages = yield* makePages
  const rooms = yield* Rooms
  const routes = [
    yield* makeHealthRoute,
    yield* makeWebSocketRoute,
    ...(yield* makeRoomRoutes).map((route) => takingCodes(rooms, route)),
    ...(yield* makeServiceRoutes),
    ...(yield* makeOperatorRoutes).map((route) => takingCodes(rooms, route)),
    ...(yield* makeDocsRoutes),
    ...pages.routes,
    ...(yield* makeOwnRoutes(extensions))
  ]
  const router = makeRouter(routes, pages.otherwise)
  const app = yield* makeApp(router, extensions)
  const traced = yield* Traced
  // A request ends with its connection. One scope for all would be a busy Map: see `makeDeadlines`.
  const options = {
    get scope() {
      return Scope.makeUnsafe()
    }
  }
  const [onRequest, onOtherUpgrade] = yield* Effect.all([
    NodeHttpServer.makeHandler(app, options),
    NodeHttpServer.makeUpgradeHandler(Effect.die("No route takes this upgrade"), app, options)
  ]).pipe(
    Effect.provideService(HttpIncomingMessage.MaxBodySize, ByteSize.bytes(limits.messageBytes)),
    Effect.provideService(HttpMiddleware.TracerDisabledWhen, () => !traced),
    Effect.provideService(HttpMiddleware.SpanNameGenerator, (request) =>
      `${request.method} ${router.patternOf(request) ?? ""}`.trim()
    )
  )
  // Node would set a timer after each response. A sweep finds the idle connections for far less.
  const server = createServer(
    { keepAliveTimeout: 0, ServerResponse: BatchedResponse },
    inTurn(onRequest)
  )
  return server.on("upgrade", (request, socket, head) => {
    const response = responseToUpgrade(request)
    if (response === undefined) return
    if (request.method === "GET" && request.headers.upgrade?.toLowerCase() === "websocket") {
      offerHandshake(request, head, response)
      return onRequest(request, response)
    }
    // Some clients offer HTTP/2 with every request, and take an ordinary answer.
    response.detachSocket(request.socket)
    onOtherUpgrade(request, socket, head)
  })
})

const listen = Effect.fnUntraced(function* (port: number, extensions: HttpExtensions) {
  const { host } = yield* Settings
  const lifecycle = yield* Lifecycle
  const streams = yield* Streams
  const server = yield* makeServer(extensions)
  const connections = trackConnections(server, lifecycle)
  yield* Effect.sync(connections.closeIdle).pipe(
    Effect.delay(IDLE_FOR),
    Effect.forever,
    Effect.forkScoped
  )
  const accepting = yield* Scope.fork(yield* Effect.scope)
  const { address } = yield* NodeHttpServer.make(() => server, { host, port, backlog: 4096 }).pipe(
    Scope.provide(accepting),
    Effect.mapError(({ cause }) => cannotListen({ host, port }, "--http-port", cause))
  )

  yield* Effect.addFinalizer(
    Effect.fnUntraced(function* () {
      lifecycle.draining.openUnsafe()
      // Closing this scope stops accepting at once, and ends when the last connection has.
      const closing = Scope.close(accepting, Exit.void)
      const closed = yield* Effect.forkDetach(closing, { startImmediately: true })
      streams.endAll()
      connections.closeUnused()
      yield* Effect.timeoutOption(Fiber.await(closed), DRAIN_WITHIN)
      connections.closeAll()
    })
  )
  return { host, port: "port" in address ? address.port : port }
})

export const listenHttp = (
  port: number,
  extensions: HttpExtensions,
  webSockets: Layer.Layer<WebSockets, never, Rooms | Machines | Callers | Streams>
): Effect.Effect<
  Bound,
  StartupError,
  Rooms | LocalHost | Machines | Access | Lifecycle | Scope.Scope
> =>
  webSockets.pipe(
    Layer.provideMerge([Callers.layer, Streams.layer, NodeHttpServer.layerHttpServices]),
    Layer.fresh,
    Layer.build,
    Effect.flatMap((context) => Effect.provideContext(listen(port, extensions), context))
  )
