/** A TCP listener on Effect's socket server, with a connection limit and a graceful end. */
import type { Socket as NetSocket } from "node:net"
import { NetSocket as CurrentSocket } from "@effect/platform-node/NodeSocket"
import * as NodeSocketServer from "@effect/platform-node/NodeSocketServer"
import { Effect, Exit, Fiber, Scope } from "effect"
import { constVoid } from "effect/Function"
import { Socket } from "effect/socket"
import type { StartupError } from "../../domain/errors.ts"
import { Lifecycle, type Transport } from "../../services/lifecycle.ts"
import { Settings } from "../../services/settings.ts"
import { type Bound, cannotListen } from "../../services/address.ts"
import { Connection } from "./connection.ts"

const LINGER = "30 seconds"
const LINGER_WHILE_DRAINING = "1 second"
const DRAIN_WITHIN = "4 seconds"
/** Node then probes ten times, a second apart, before it gives the peer up. */
const KEEP_ALIVE_AFTER_MS = 25_000

export interface Protocol {
  readonly transport: Transport
  readonly port: number
  /** The flag that sets the port, for error messages. */
  readonly flag: string
  /** Tells one connection too many so. */
  readonly refuse: (connection: Connection) => Effect.Effect<void>
  /** Talks to one client. When it ends, what was written is delivered and the socket is closed. */
  readonly serve: (connection: Connection) => Effect.Effect<void, never, Scope.Scope>
}

export const listen = Effect.fnUntraced(function* (
  protocol: Protocol
): Effect.fn.Return<Bound, StartupError, Lifecycle | Scope.Scope> {
  const { host } = yield* Settings
  const { admit, draining } = yield* Lifecycle
  const { port } = protocol
  const accepting = yield* Scope.fork(yield* Effect.scope)
  const server = yield* NodeSocketServer.make({
    host,
    port,
    backlog: 4096,
    allowHalfOpen: true,
    noDelay: true,
    keepAlive: true,
    keepAliveInitialDelay: KEEP_ALIVE_AFTER_MS
  }).pipe(
    Scope.provide(accepting),
    Effect.mapError(({ reason }) => cannotListen({ host, port }, protocol.flag, reason.cause))
  )
  const connections = new Set<Connection>()

  /**
   * Closing a socket with unread input resets it, and the peer may then lose our last lines. So we
   * end our side, and throw input away until the peer ends too.
   */
  const linger = (socket: NetSocket) =>
    Effect.suspend(() => {
      if (socket.destroyed) return Effect.void
      const closed = Effect.callback<void>((resume) => {
        if (socket.closed) resume(Effect.void)
        else socket.once("close", () => resume(Effect.void))
      })
      socket.end().removeAllListeners("readable").on("data", constVoid).resume()
      return Effect.raceAllFirst([
        closed,
        Effect.sleep(LINGER),
        Effect.andThen(draining.await, Effect.sleep(LINGER_WHILE_DRAINING))
      ])
    })

  const accept = Effect.fnUntraced(function* (socket: Socket.Socket) {
    const raw = yield* CurrentSocket
    const reader = Scope.provide(Socket.readerBytes(socket), yield* Effect.scope)
    const connection = new Connection(raw, reader)
    const release = admit(protocol.transport)
    yield* Effect.addFinalizer(() =>
      Effect.sync(() => {
        connections.delete(connection)
        raw.destroy()
      })
    )
    connections.add(connection)
    if (draining.isOpen()) connection.stop("draining")
    if (release === undefined) yield* protocol.refuse(connection)
    else yield* Effect.ensuring(Effect.scoped(protocol.serve(connection)), Effect.sync(release))
    yield* linger(raw)
  }, Effect.scoped)

  // The socket server gives each handler its `NetSocket`, though its type does not say so.
  const handler = (socket: Socket.Socket) =>
    Effect.ignore(accept(socket)) as Effect.Effect<unknown> as Effect.Effect<void>
  const running = yield* Effect.forkDetach(server.run(handler))

  yield* Effect.addFinalizer(
    Effect.fnUntraced(function* () {
      draining.openUnsafe()
      // Closing this scope stops accepting at once, and ends when the last connection has.
      const closed = yield* Effect.forkDetach(Scope.close(accepting, Exit.void), {
        startImmediately: true
      })
      for (const connection of connections) connection.stop("draining")
      yield* Effect.timeoutOption(Fiber.await(closed), DRAIN_WITHIN)
      yield* Fiber.interrupt(running)
    })
  )

  return { host, port: "port" in server.address ? server.address.port : port }
})
