/** The request timeout. One sweep serves all requests, since a timer for each would slow them. */
import { Effect, type Fiber, Latch, type Scope } from "effect"

export const TIMEOUT_SECONDS = 30

export interface Deadlines {
  /** Interrupts the fiber unless the slot that this gives is cleared in time. */
  readonly set: (fiber: Fiber.Fiber<unknown, unknown>) => number
  readonly clear: (slot: number) => void
}

export const makeDeadlines: Effect.Effect<Deadlines, never, Scope.Scope> = Effect.gen(function* () {
  // Not a Map: the tables that a busy one outgrows keep finished requests from being collected.
  const slots: Array<{ fiber: Fiber.Fiber<unknown, unknown>; seconds: number } | undefined> = []
  const free: Array<number> = []
  const hasRequests = Latch.makeUnsafe()
  const sweep = Effect.sync(() => {
    if (free.length === slots.length) hasRequests.closeUnsafe()
    for (const request of slots) {
      if (request && ++request.seconds > TIMEOUT_SECONDS) request.fiber.interruptUnsafe()
    }
  })
  yield* Effect.forkScoped(Effect.forever(hasRequests.whenOpen(Effect.delay(sweep, "1 second"))))
  return {
    set: (fiber) => {
      const slot = free.pop() ?? slots.length
      slots[slot] = { fiber, seconds: 0 }
      hasRequests.openUnsafe()
      return slot
    },
    clear: (slot) => {
      slots[slot] = undefined
      free.push(slot)
    }
  }
})
