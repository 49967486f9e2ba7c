/** Passes a client's signal on. It has an answer of its own, and no failure ends the connection. */
import { Effect } from "effect"
import type { RoomError } from "../../domain/errors.ts"
import { type ClientFrame, failureOf, type ServerFrame } from "../../domain/wire.ts"
import type { Link } from "./link.ts"

export type SignalFrame = Extract<ClientFrame, { type: "signal" }>

export const answerSignal = (
  link: Link,
  { id }: SignalFrame,
  sent: Effect.Effect<void, RoomError>
): Effect.Effect<void> => {
  // Signals are read even from a client that reads nothing, so their answers must not pile up.
  const send = (frame: ServerFrame) => void (link.isBackedUp || link.send(JSON.stringify(frame)))
  return Effect.match(sent, {
    onSuccess: () => send({ type: "signalled", id }),
    onFailure: (error) => send({ type: "error", id, ...failureOf(error) })
  })
}
