/** The WebSocket transport. It shares the HTTP port, whose listener hands it each handshake. */
import { WebSocketServer } from "@effect/platform-node/NodeWS"
import { Effect, Layer } from "effect"
import { limits } from "../../domain/limits.ts"
import { Traced } from "../../services/rooms/local-host.ts"
import type { Machines } from "../../services/rooms/machines.ts"
import { Rooms } from "../../services/rooms/rooms.ts"
import { Settings } from "../../services/settings.ts"
import type { Callers } from "../web/callers.ts"
import { Streams } from "../web/streams.ts"
import { makeWatch } from "../web/watch.ts"
import { WebSockets } from "../web/web-sockets.ts"
import { makeEntrance } from "./entrance.ts"
import { Session, type SessionServices } from "./session.ts"

const LARGEST_BATCH = 64

const make = Effect.gen(function* () {
  const rooms = yield* Rooms
  const { rateLimit } = yield* Settings
  const sendTraced: typeof rooms.sendAll = (address, identity, commands) =>
    Effect.withSpan(rooms.sendAll(address, identity, commands), "WebSocket commands", {
      kind: "server",
      root: true,
      attributes: { ...address, commands: commands.length }
    })
  const shared: SessionServices = {
    rooms: {
      leave: rooms.leave,
      signal: rooms.signal,
      sendAll: (yield* Traced) ? sendTraced : rooms.sendAll
    },
    streams: yield* Streams,
    enter: yield* makeEntrance,
    watch: yield* makeWatch,
    largestBatch: Math.min(LARGEST_BATCH, rateLimit || Infinity),
    run: Effect.runForkWith(yield* Effect.context<never>())
  }
  const server = new WebSocketServer({
    noServer: true,
    clientTracking: false,
    autoPong: false,
    maxPayload: limits.messageBytes
  })
  return WebSockets.of({
    accept: (request, peer) =>
      server.handleUpgrade(request, request.socket, Buffer.alloc(0), (webSocket) => {
        void new Session(shared, peer, webSocket, request.socket)
      })
  })
})

export const layerWebSockets: Layer.Layer<WebSockets, never, Rooms | Machines | Callers | Streams> =
  Layer.effect(WebSockets, make)
