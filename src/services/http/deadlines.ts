/** The request timeout. One sweep serves all requests, since a timer for each would slow them. */
import { Effect, type Fiber, Latch, type Scope } from "effect"

export const TIMEOUT_SECONDS = 30

export interface Deadlines {
  /** Interrupts the fiber if it has not called `clear` in time. */
  readonly set: (fiber: Fiber.Fiber<unknown, unknown>) => void
  readonly clear: (fiber: Fiber.Fiber<unknown, unknown>) => void
}

export const makeDeadlines: Effect.Effect<Deadlines, never, Scope.Scope> = Effect.gen(function* () {
  const startedAt = new Map<Fiber.Fiber<unknown, unknown>, number>()
  const hasRequests = Latch.makeUnsafe()
  let seconds = 0
  const sweep = Effect.sync(() => {
    seconds++
    if (startedAt.size === 0) hasRequests.closeUnsafe()
    for (const [fiber, start] of startedAt) {
      // The map is in the order of arrival.
      if (seconds - start <= TIMEOUT_SECONDS) break
      fiber.interruptUnsafe()
    }
  })
  yield* Effect.forkScoped(Effect.forever(hasRequests.whenOpen(Effect.delay(sweep, "1 second"))))
  return {
    set: (fiber) => {
      startedAt.set(fiber, seconds)
      hasRequests.openUnsafe()
    },
    clear: (fiber) => void startedAt.delete(fiber)
  }
})
