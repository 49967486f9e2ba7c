/** Callers who wait, first come first served, for something to become true. */
import { Effect } from "effect"

interface Waiter {
  readonly isReady: () => boolean
  readonly resume: (effect: Effect.Effect<void>) => void
}

export class WaitList {
  private waiters: Set<Waiter> | undefined

  get length(): number {
    return this.waiters?.size ?? 0
  }

  until(isReady: () => boolean): Effect.Effect<void> {
    return Effect.callback((resume) => {
      if (this.length === 0 && isReady()) return resume(Effect.void)
      const waiter = { isReady, resume }
      const waiters = (this.waiters ??= new Set()).add(waiter)
      return Effect.sync(() => {
        waiters.delete(waiter)
        this.advance()
      })
    })
  }

  /** Call this whenever the first in line may have become ready. */
  advance(): void {
    if (this.waiters === undefined) return
    for (const waiter of this.waiters) {
      if (!waiter.isReady()) return
      this.waiters.delete(waiter)
      waiter.resume(Effect.void)
    }
  }
}
