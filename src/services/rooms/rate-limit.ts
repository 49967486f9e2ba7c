/** Counts requests by key in windows of one second. All counts go when the window does. */
import { type Clock, Effect } from "effect"
import { RateLimited } from "../../domain/errors.ts"

export interface RateLimit {
  /** Runs `effect` if the key can spend `cost`. Else a patient caller waits, and another fails. */
  readonly run: <A, E>(
    key: string,
    cost: number,
    patient: boolean,
    effect: Effect.Effect<A, E>
  ) => Effect.Effect<A, E | RateLimited>
}

export const makeRateLimit = (clock: Clock.Clock, perSecond: number, what: string): RateLimit => {
  if (perSecond === 0) return { run: (_key, _cost, _patient, effect) => effect }
  const used = new Map<string, number>()
  let now = 0
  let windowEnd = 0

  const spend = (key: string, cost: number): boolean => {
    now = clock.currentTimeMillisUnsafe()
    if (now >= windowEnd || now < windowEnd - 1000) {
      used.clear()
      windowEnd = now + 1000
    }
    const total = (used.get(key) ?? 0) + cost
    if (total <= perSecond) used.set(key, total)
    return total <= perSecond
  }

  const run: RateLimit["run"] = (key, cost, patient, effect) =>
    Effect.suspend(() => {
      if (spend(key, cost)) return effect
      if (patient) return Effect.delay(run(key, cost, patient, effect), windowEnd - now)
      return Effect.fail(new RateLimited({ message: `The limit is ${perSecond} ${what}.` }))
    })

  return { run }
}
