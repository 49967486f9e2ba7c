/** Limits what one address can learn of rooms in which it has no seat, so that none can scan for codes. */
import { type Clock, Effect } from "effect"
import type { RoomError } from "../../domain/errors.ts"
import type { RoomsApi } from "./api.ts"
import { makeRateLimit } from "./rate-limit.ts"

/** What a made-up token can get. Which of them it gets tells whether the room exists. */
const UNPROVEN: ReadonlySet<RoomError["_tag"]> = new Set([
  "InvalidToken",
  "RoomNotFound",
  "RoomUnreadable",
  "UnknownCommand",
  "InvalidInput",
  "RuleFailed"
])

export const makeVisit = (clock: Clock.Clock, rateLimit: number): RoomsApi["visit"] => {
  const perAddress = makeRateLimit(clock, rateLimit, "requests a second without a seat's token")
  return (identity, { address, patient = false }, asked) => {
    if (identity.role === "operator" || address === undefined || rateLimit === 0) return asked
    if (identity.role === "spectator") return perAddress.run(address, 1, patient, asked)
    // Only the room knows a token, so it counts afterwards. A true one is never held up by others.
    return Effect.catch(asked, (error) =>
      UNPROVEN.has(error._tag)
        ? perAddress.run(address, 1, patient, Effect.fail(error))
        : Effect.fail(error)
    )
  }
}
