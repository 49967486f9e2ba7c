/** A task that runs when it is asked to, one run at a time, and costs nothing in between. */
import { Clock, Effect, Latch, type Scope } from "effect"

/** A sleep does not count the time that a machine is suspended, so the clock is read again. */
const LONGEST_SLEEP_MS = 60_000

/** Asks for a run at this time or before. A run meets all requests that came before it began. */
export type RunBy = (time: number) => void

export const scheduledTask = Effect.fnUntraced(function* (
  task: (now: number) => Effect.Effect<void>
): Effect.fn.Return<RunBy, never, Scope.Scope> {
  const moved = Latch.makeUnsafe()
  let nextAt = Infinity

  // The yield keeps the task out of the call that asked for it, which may be inside a step.
  const asked = moved.await.pipe(
    Effect.andThen(Clock.currentTimeMillis),
    Effect.flatMap((now) => (nextAt <= now ? Effect.yieldNow : Effect.void))
  )
  const turn = Effect.flatMap(Clock.currentTimeMillis, (now) => {
    if (nextAt <= now) {
      nextAt = Infinity
      return task(now)
    }
    moved.closeUnsafe()
    if (nextAt === Infinity) return asked
    return Effect.timeoutOption(asked, Math.min(nextAt - now, LONGEST_SLEEP_MS))
  })
  yield* Effect.forkScoped(Effect.forever(turn))

  return (time) => {
    if (time >= nextAt) return
    nextAt = time
    moved.openUnsafe()
  }
})
