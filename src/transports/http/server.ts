/** Serves HTTP on a port of our own or on the program's server, and stops gracefully. */
import { createServer } from "node:http"
import * as NodeHttpServer from "@effect/platform-node/NodeHttpServer"
import { Effect, Exit, Fiber, Layer, Scope } from "effect"
import type { StartupError } from "../../domain/errors.ts"
import type { Access } from "../../services/access.ts"
import { type Bound, cannotListen } from "../../services/address.ts"
import { Lifecycle } from "../../services/lifecycle.ts"
import type { LocalHost } from "../../services/rooms/local-host.ts"
import type { Machines } from "../../services/rooms/machines.ts"
import type { Rooms } from "../../services/rooms/rooms.ts"
import { type Attachment, Settings } from "../../services/settings.ts"
import { Callers } from "../web/callers.ts"
import { Streams } from "../web/streams.ts"
import type { WebSockets } from "../web/web-sockets.ts"
import { attach } from "./attach/attach.ts"
import { trackConnections } from "./connections.ts"
import { makeHandlers } from "./handlers.ts"
import { BatchedResponse } from "./response.ts"
import type { HttpExtensions } from "./routes/extensions.ts"

export type { HttpExtensions }

const DRAIN_WITHIN = "4 seconds"

/** Longer than the minute for which proxies keep an idle connection, so they hang up first. */
const IDLE_FOR = "65 seconds"

/** When the scope closes, ends the streams, gives `finishing` some time, and then cuts the rest. */
const drainOnClose = (finishing: Effect.Effect<void>, cut: () => void) =>
  Effect.addFinalizer(
    Effect.fnUntraced(function* () {
      const [{ draining }, streams] = [yield* Lifecycle, yield* Streams]
      draining.openUnsafe()
      const finished = yield* Effect.forkDetach(finishing, { startImmediately: true })
      streams.endAll()
      yield* Effect.timeoutOption(Fiber.await(finished), DRAIN_WITHIN)
      cut()
    })
  )

const listen = Effect.fnUntraced(function* (port: number, extensions: HttpExtensions) {
  const { host } = yield* Settings
  const { onRequest, onUpgrade } = yield* makeHandlers(extensions)
  // Node would set a timer after each response. A sweep finds the idle connections for far less.
  const server = createServer({ keepAliveTimeout: 0, ServerResponse: BatchedResponse }, onRequest)
  server.on("upgrade", (request, _socket, head) => onUpgrade(request, head))
  const connections = trackConnections(server, yield* Lifecycle)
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
  // Closing that scope stops accepting at once, and ends when the last connection has.
  const closing = Effect.andThen(
    Effect.sync(connections.closeUnused),
    Scope.close(accepting, Exit.void)
  )
  yield* drainOnClose(closing, connections.closeAll)
  return { host, port: "port" in address ? address.port : port }
})

const serveAttached = Effect.fnUntraced(function* (to: Attachment, extensions: HttpExtensions) {
  const { finished, closeAll } = yield* attach(to, yield* makeHandlers(extensions))
  yield* drainOnClose(finished, closeAll)
  return undefined
})

/** Gives the address of the port. The program's own server has none that is ours to tell. */
export const listenHttp = (
  where: number | Attachment,
  extensions: HttpExtensions,
  webSockets: Layer.Layer<WebSockets, never, Rooms | Machines | Callers | Streams>
): Effect.Effect<
  Bound | undefined,
  StartupError,
  Rooms | LocalHost | Machines | Access | Lifecycle | Scope.Scope
> =>
  Effect.gen(function* () {
    const context = yield* webSockets.pipe(
      Layer.provideMerge([Callers.layer, Streams.layer, NodeHttpServer.layerHttpServices]),
      Layer.fresh,
      Layer.build
    )
    return typeof where === "number"
      ? yield* Effect.provideContext(listen(where, extensions), context)
      : yield* Effect.provideContext(serveAttached(where, extensions), context)
  })
