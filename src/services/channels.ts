/** Carries published messages to every server that may have a subscriber. Nothing is saved. */
import { Context, Effect, Layer, type Scope } from "effect"
import type { Unavailable } from "../domain/errors.ts"

/** The channel and the payload are byte strings: one character, 0 to 255, for each byte. */
export interface Publication {
  readonly channel: string
  /** With `null` nothing is delivered, and the channel's subscribers are only counted. */
  readonly payload: string | null
}

/** Hands a message to this server's subscribers, and returns how many got it. It never waits. */
export type Deliver = (message: Publication) => number

export class Channels extends Context.Service<
  Channels,
  {
    /** Delivers the messages in order, and gives for each how many subscribers got it. */
    readonly publish: (
      messages: ReadonlyArray<Publication>
    ) => Effect.Effect<ReadonlyArray<number>, Unavailable>
    /** Receives every message, from any server, until the scope closes. */
    readonly receive: (deliver: Deliver) => Effect.Effect<void, never, Scope.Scope>
  }
>()("roomkeeper/Channels") {
  /** For one server alone. */
  static readonly layer: Layer.Layer<Channels> = Layer.sync(Channels, () => {
    const receivers = new Set<Deliver>()
    const deliver = (message: Publication) =>
      [...receivers].reduce((count, receiver) => count + receiver(message), 0)
    return {
      publish: (messages) => Effect.sync(() => messages.map(deliver)),
      receive: (receiver) =>
        Effect.asVoid(
          Effect.acquireRelease(
            Effect.sync(() => receivers.add(receiver)),
            () => Effect.sync(() => receivers.delete(receiver))
          )
        )
    }
  })
}
