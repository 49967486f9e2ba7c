/** `GET /ws`. The handshake is an ordinary request, so every check and middleware applies to it. */
import type { IncomingMessage, ServerResponse } from "node:http"
import { Effect } from "effect"
import { HttpServerResponse } from "effect/http"
import { visitorOf } from "../web/callers.ts"
import { WebSockets } from "../web/web-sockets.ts"
import { problem } from "./problems.ts"
import { type Route, route } from "./route.ts"

const handshakes = new WeakMap<object, { request: IncomingMessage; refusal: ServerResponse }>()

/** Lets `/ws` take this request's socket. Any other answer goes out on `refusal`. */
export const offerHandshake = (
  request: IncomingMessage,
  head: Buffer,
  refusal: ServerResponse
): void => {
  request.socket.unshift(head)
  handshakes.set(request, { request, refusal })
}

export const makeWebSocketRoute: Effect.Effect<Route, never, WebSockets> = Effect.map(
  WebSockets,
  ({ accept }) =>
    route("GET", "/ws", ({ request }) => {
      const handshake = handshakes.get(request.source)
      if (handshake === undefined) {
        return Effect.fail(problem(426, "UpgradeRequired", "Connect to /ws with a WebSocket."))
      }
      const { address, headers, credential } = visitorOf(request, "")
      // A response that has ended without a socket is never written.
      handshake.refusal.detachSocket(handshake.request.socket)
      handshake.refusal.end()
      accept(handshake.request, { address, headers, credential })
      return Effect.succeed(HttpServerResponse.empty())
    })
)
