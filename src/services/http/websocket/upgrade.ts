/** `GET /ws`. The handshake is an ordinary request, so every check and middleware applies to it. */
import type { IncomingMessage, ServerResponse } from "node:http"
import type { Socket } from "node:net"
import { WebSocketServer } from "@effect/platform-node/NodeWS"
import { Effect } from "effect"
import { HttpServerResponse } from "effect/http"
import { limits } from "../../../domain/limits.ts"
import { Traced } from "../../rooms/local-host.ts"
import type { Machines } from "../../rooms/machines.ts"
import { Rooms } from "../../rooms/rooms.ts"
import { Settings } from "../../settings.ts"
import { type Callers, visitorOf } from "../callers.ts"
import { problem } from "../problems.ts"
import { type Route, route } from "../route.ts"
import { Streams } from "../streams.ts"
import { makeWatch } from "../watch.ts"
import { makeEntrance } from "./entrance.ts"
import { makePost } from "./post.ts"
import { Session, type Switchboard } from "./session.ts"

const LARGEST_BATCH = 64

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

export const makeWebSocketRoute: Effect.Effect<Route, never, Rooms | Machines | Callers | Streams> =
  Effect.gen(function* () {
    const rooms = yield* Rooms
    const { rateLimit } = yield* Settings
    const run = Effect.runForkWith(yield* Effect.context<never>())
    const sendTraced: typeof rooms.sendTogether = (address, senders) =>
      Effect.withSpan(rooms.sendTogether(address, senders), "WebSocket commands", {
        kind: "server",
        root: true,
        attributes: { ...address, commands: senders.flatMap(({ commands }) => commands).length }
      })
    const send = (yield* Traced) ? sendTraced : rooms.sendTogether
    const shared: Switchboard = {
      rooms,
      post: makePost((address, letters) => run(send(address, letters))),
      streams: yield* Streams,
      enter: yield* makeEntrance,
      watch: yield* makeWatch,
      largestBatch: Math.min(LARGEST_BATCH, rateLimit || Infinity),
      run
    }
    const server = new WebSocketServer({
      noServer: true,
      clientTracking: false,
      autoPong: false,
      maxPayload: limits.messageBytes
    })

    return route("GET", "/ws", ({ request }) => {
      const handshake = handshakes.get(request.source)
      if (handshake === undefined) {
        return Effect.fail(problem(426, "UpgradeRequired", "Connect to /ws with a WebSocket."))
      }
      const { address, headers, credential } = visitorOf(request, "")
      const socket: Socket = handshake.request.socket
      // A response that has ended without a socket is never written.
      handshake.refusal.detachSocket(socket)
      handshake.refusal.end()
      server.handleUpgrade(handshake.request, socket, Buffer.alloc(0), (webSocket) => {
        void new Session(shared, { address, headers, credential }, webSocket, socket)
      })
      return Effect.succeed(HttpServerResponse.empty())
    })
  })
