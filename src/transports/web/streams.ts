/** The connections that stay open: WebSockets and event streams. They share one heartbeat. */
import { Context, Effect, Layer } from "effect"
import type { RoomError } from "../../domain/errors.ts"
import { Lifecycle } from "../../services/lifecycle.ts"
import { stopping } from "../../services/rooms/local-host.ts"

const HEARTBEAT_EVERY = "25 seconds"

export interface OpenStream {
  beat(): void
  /** Finishes what is in flight, tells the client why, and closes. */
  end(reason: RoomError): void
}

const make = Effect.gen(function* () {
  const { draining } = yield* Lifecycle
  const open = new Set<OpenStream>()
  const beat = Effect.sync(() => open.forEach((stream) => stream.beat()))
  yield* Effect.forkScoped(Effect.forever(Effect.delay(beat, HEARTBEAT_EVERY)))
  return Streams.of({
    add: (stream) => {
      open.add(stream)
      if (draining.isOpen()) stream.end(stopping())
    },
    delete: (stream) => void open.delete(stream),
    endAll: () => {
      const reason = stopping()
      for (const stream of open) stream.end(reason)
    }
  })
})

export class Streams extends Context.Service<
  Streams,
  {
    readonly add: (stream: OpenStream) => void
    readonly delete: (stream: OpenStream) => void
    readonly endAll: () => void
  }
>()("roomkeeper/http/Streams") {
  static readonly layer: Layer.Layer<Streams, never, Lifecycle> = Layer.effect(Streams, make)
}
