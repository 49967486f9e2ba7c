/** What lets a call in process look like the client's: the same inputs, answers and errors. */
import { Effect } from "effect"
import { RoomkeeperError } from "../client/error.ts"
import { codeOf, InvalidInput, isRetryable, messageOf, type RoomError } from "../domain/errors.ts"
import { freeze } from "../domain/values/freeze.ts"
import { type Json, parseJson, toJson } from "../domain/values/json.ts"
import type { Sent } from "../domain/request.ts"

/** Whether calls give promises or effects. */
export type Style = "promise" | "effect"

export type Later<S extends Style, A> = S extends "promise"
  ? Promise<A>
  : Effect.Effect<A, RoomkeeperError>

export const asClientError = (error: RoomError): RoomkeeperError =>
  new RoomkeeperError({
    ...error,
    code: codeOf(error),
    message: error.message,
    // Without its key, a second call would be a second command.
    retryable: isRetryable(error) && error._tag !== "OutcomeUnknown"
  })

/** A rule gets what would have crossed a network, so the caller's own object stays its own. */
export const asInput = (input: unknown): Effect.Effect<Json | undefined, InvalidInput> => {
  if (input === undefined) return Effect.undefined
  try {
    return Effect.fromResult(parseJson(JSON.stringify(toJson(input))))
  } catch (error) {
    return Effect.fail(
      new InvalidInput({ message: `Invalid input: ${messageOf(error)}`, field: "" })
    )
  }
}

/** A rule's verdict as a value. Its type is erased here: the machine's rules make it true. */
export const asAnswer = (sent: Effect.Effect<Sent, RoomError>): Effect.Effect<never, RoomError> =>
  sent.pipe(
    // A receipt may hold the same reply for a retry.
    Effect.map(({ reply, version }) => ({ ok: true, reply: freeze(reply), version })),
    Effect.catchTag("Rejected", ({ code, details }) =>
      Effect.succeed({ ok: false, code, details: freeze(details) })
    )
  ) as Effect.Effect<never, RoomError>
