/** A room's views, events and signals as server-sent events. Each event's data is the frame that a WebSocket gets. */
import { PassThrough } from "node:stream"
import { toServerResponse } from "@effect/platform-node/NodeHttpServerRequest"
import { Effect } from "effect"
import { HttpServerResponse } from "effect/http"
import type { RoomError } from "../../../domain/errors.ts"
import { limits } from "../../../domain/limits.ts"
import type { Address, Identity } from "../../../domain/request.ts"
import { failureOf, type ServerFrame } from "../../../domain/wire.ts"
import type { Machines } from "../../../services/rooms/machines.ts"
import type { Rooms } from "../../../services/rooms/rooms.ts"
import { Callers, visitorOf } from "../../web/callers.ts"
import { Feed, type Outlet } from "../../web/feed.ts"
import type { Answer, Request } from "../route.ts"
import { type OpenStream, Streams } from "../../web/streams.ts"
import { makeWatch } from "../../web/watch.ts"

class EventStream implements Outlet, OpenStream {
  readonly body = new PassThrough()
  readonly feed = new Feed(this)

  constructor() {
    this.body.on("drain", () => this.feed.catchUp())
  }

  get unsentBytes(): number {
    return this.body.writableLength
  }

  get isBackedUp(): boolean {
    return this.unsentBytes > limits.unsentBytes
  }

  send(text: string): void {
    if (this.body.writable) this.body.write(`data: ${text}\n\n`)
  }

  /** A comment keeps proxies from hanging up, and a write is how TCP finds a dead peer. */
  beat(): void {
    if (this.body.writable && this.body.writableLength === 0) this.body.write(":\n\n")
  }

  end(reason: RoomError): void {
    this.feed.catchUp()
    this.send(JSON.stringify({ type: "end", ...failureOf(reason) } satisfies ServerFrame))
    this.body.end()
  }
}

const headers = {
  "content-type": "text/event-stream; charset=utf-8",
  // Without this, nginx holds events back.
  "x-accel-buffering": "no",
  connection: "close"
}

export const makeEvents: Effect.Effect<
  (request: Request, address: Address, identity: Identity) => Answer,
  never,
  Rooms | Machines | Callers | Streams
> = Effect.gen(function* () {
  const watch = yield* makeWatch
  const streams = yield* Streams
  const callers = yield* Callers
  const runFork = Effect.runForkWith(yield* Effect.context<never>())
  return (request, address, identity) =>
    Effect.uninterruptibleMask((restore) => {
      const stream = new EventStream()
      const watching = watch(address, identity, {
        onView: (snapshot) => stream.feed.show(snapshot),
        onEvent: (event) => stream.feed.tell(event),
        onSignal: (signal) => stream.feed.gather(signal),
        onEnd: (reason) => stream.end(reason)
      })
      const looking = callers.look(visitorOf(request, address.machine), identity, watching)
      return Effect.map(restore(looking), (stop) => {
        const release = () => {
          streams.delete(stream)
          stream.body.destroy()
          runFork(stop)
        }
        streams.add(stream)
        const response = toServerResponse(request)
        if (response.destroyed) release()
        else response.once("close", release)
        return HttpServerResponse.raw(stream.body, { headers })
      })
    })
})
