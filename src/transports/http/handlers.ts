/** Gathers the routes, and makes of them what a Node server calls, be it ours or the program's. */
import type { IncomingMessage, RequestListener } from "node:http"
import * as NodeHttpServer from "@effect/platform-node/NodeHttpServer"
import { ByteSize, Effect, Scope } from "effect"
import { HttpIncomingMessage, HttpMiddleware, HttpServerResponse } from "effect/http"
import type { StartupError } from "../../domain/errors.ts"
import { limits } from "../../domain/limits.ts"
import { Lifecycle } from "../../services/lifecycle.ts"
import { LocalHost, stopping, Traced } from "../../services/rooms/local-host.ts"
import type { Machines } from "../../services/rooms/machines.ts"
import { Rooms } from "../../services/rooms/rooms.ts"
import type { Callers } from "../web/callers.ts"
import type { Streams } from "../web/streams.ts"
import type { WebSockets } from "../web/web-sockets.ts"
import { makeApp } from "./app.ts"
import { inTurn, isHandshake, responseToUpgrade } from "./connections.ts"
import { makeDocsRoutes } from "./openapi/document.ts"
import { makeRouter, route } from "./route.ts"
import { type HttpExtensions, makeOwnRoutes } from "./routes/extensions.ts"
import type { Files } from "./routes/files.ts"
import { takingCodes } from "./routes/lobby.ts"
import { makeOperatorRoutes } from "./routes/operator.ts"
import { makePages } from "./routes/pages.ts"
import { makeRoomRoutes } from "./routes/rooms.ts"
import { makeServiceRoutes } from "./routes/services.ts"
import { makeWebSocketRoute, offerHandshake } from "./upgrade.ts"

export interface Handlers {
  readonly hasRoute: (url: string) => boolean
  readonly onRequest: RequestListener
  readonly onUpgrade: (request: IncomingMessage, head: Buffer) => void
}

type Services =
  Rooms | LocalHost | Machines | Lifecycle | Callers | Streams | WebSockets | Files | Scope.Scope

const makeHealthRoute = Effect.gen(function* () {
  const { health } = yield* LocalHost
  const { leaving, draining } = yield* Lifecycle
  const healthy = Effect.as(health, HttpServerResponse.jsonUnsafe({ status: "ok" }))
  return route("GET", "/health", () =>
    leaving.isOpen() || draining.isOpen() ? Effect.fail(stopping()) : healthy
  )
})

export const makeHandlers = Effect.fnUntraced(function* (
  extensions: HttpExtensions
): Effect.fn.Return<Handlers, StartupError, Services> {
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
  return {
    hasRoute: router.has,
    onRequest: inTurn(onRequest),
    onUpgrade: (request, head) => {
      const response = responseToUpgrade(request)
      if (response === undefined) return
      if (isHandshake(request)) {
        offerHandshake(request, head, response)
        return onRequest(request, response)
      }
      // Some clients offer HTTP/2 with every request, and take an ordinary answer.
      response.detachSocket(request.socket)
      onOtherUpgrade(request, request.socket, head)
    }
  }
})
