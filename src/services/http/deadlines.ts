/** The request timeout. One sweep serves all requests, since a timer for each would slow them. */
import { Effect, type Fiber, type Scope } from "effect"

export const TIMEOUT_SECONDS = 30

export interface Deadlines {
  /** Interrupts the fiber if it has not called `clear` in time. */
  readonly set: (fiber: Fiber.Fiber<unknown, unknown>) => void
  readonly clear: (fiber: Fiber.Fiber<unknown, unknown>) => void
}

export const makeDeadlines: Effect.Effect<Deadlines, never, Scope.Scope> = Effect.gen(function* () {
  const startedAt = new Map<Fiber.Fiber<unknown, unknown>, number>()
  let seconds = 0
  const sweep = Effect.sync(() => {
    seconds++
    for (const [fiber, start] of startedAt) {
      // The map is in the order of arrival.
      if (seconds - start <= TIMEOUT_SECONDS) break
      fiber.interruptUnsafe()
    }
  })
  yield* Effect.forkScoped(Effect.forever(Effect.delay(sweep, "1 second")))
  return {
    set: (fiber) => void startedAt.set(fiber, seconds),
    clear: (fiber) => void startedAt.delete(fiber)
  }
})
