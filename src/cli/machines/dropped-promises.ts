/** Keeps a server up when a rule starts a promise that fails. */
import { Cause, Effect } from "effect"

const DROPPED_PROMISE =
  "A promise failed, and nothing was waiting for it. A rule must not start one, as fetch or an " +
  "async function does: do that work outside the machine, and send its result as a command."

/** Node would end the process, and every room with it, for one rule's mistake. */
export const logDroppedPromises: Effect.Effect<void> = Effect.gen(function* () {
  const runFork = Effect.runForkWith(yield* Effect.context<never>())
  // The listener stays until the process ends, since a promise may fail while the server stops.
  process.on("unhandledRejection", (reason) =>
    runFork(Effect.logError(DROPPED_PROMISE, Cause.die(reason)))
  )
})
