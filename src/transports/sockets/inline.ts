/** Lets a session do without a fiber for as long as it has nothing to wait for. */
import { Effect } from "effect"

/** Does `work` at once. It returns `Effect.void` when it is done, or else the rest to do. */
export type RunInline = (work: () => Effect.Effect<void>) => void

/** `fork` runs the rest, and `crash` gets a defect from either part. */
export const makeRunInline =
  (
    fork: (effect: Effect.Effect<void>) => void,
    crash: (bug: unknown) => Effect.Effect<void>
  ): RunInline =>
  (work) => {
    let rest: Effect.Effect<void>
    try {
      rest = work()
    } catch (bug) {
      rest = Effect.die(bug)
    }
    if (rest !== Effect.void) fork(Effect.catchDefect(rest, crash))
  }
