/** Makes a room under a short code that no other room of its machine has. */
import { Clock, Effect } from "effect"
import { type RoomError, Unavailable } from "../../../domain/errors.ts"
import type { Requests } from "../../../domain/request.ts"
import type { Entropy } from "../../entropy.ts"
import { askOne, type Host } from "../host.ts"

const ATTEMPTS = 100

export const createWithCode = Effect.fnUntraced(function* (
  host: Host["Service"],
  entropy: Entropy["Service"],
  machine: string,
  room: Requests["Create"]
): Effect.fn.Return<{ readonly id: string; readonly capacity: number }, RoomError> {
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    const id = entropy.roomCode(attempt === 0 ? "" : `${yield* Clock.currentTimeMillis}/${attempt}`)
    const { created, capacity } = yield* askOne(
      host,
      { machine, id },
      { kind: "Create", ...room },
      true
    )
    if (created) return { id, capacity }
  }
  return yield* new Unavailable({ message: "No free room code was found. Try again." })
})
