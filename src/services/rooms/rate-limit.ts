/** Counts requests by key in windows of one second. All counts go when the window does. */
import { type Clock, Effect } from "effect"
import { RateLimited } from "../../domain/errors.ts"

/** Runs `effect` if the key has `cost` left. Otherwise a patient caller waits, and another fails. */
export type RateLimit = <A, E>(
  key: string,
  cost: number,
  patient: boolean,
  effect: Effect.Effect<A, E>
) => Effect.Effect<A, E | RateLimited>

export const makeRateLimit = (clock: Clock.Clock, perSecond: number, what: string): RateLimit => {
  if (perSecond === 0) return (_key, _cost, _patient, effect) => effect
  const used = new Map<string, number>()
  let windowEnd = 0

  const limit: RateLimit = (key, cost, patient, effect) =>
    Effect.suspend(() => {
      const now = clock.currentTimeMillisUnsafe()
      if (now >= windowEnd || now < windowEnd - 1000) {
        used.clear()
        windowEnd = now + 1000
      }
      const total = (used.get(key) ?? 0) + cost
      if (total <= perSecond) {
        used.set(key, total)
        return effect
      }
      if (patient) return Effect.delay(limit(key, cost, patient, effect), windowEnd - now)
      return Effect.fail(new RateLimited({ message: `The limit is ${perSecond} ${what}.` }))
    })
  return limit
}
