/** Stands in for the time and the randomness that a rule could reach behind its context's back. */
import { seededRandom } from "../../domain/random.ts"

const RealDate = Date

/**
 * Runs `work` with `Math.random` and `Date` fixed by `variant`. Rules that use them then fail the
 * same way every time, and give themselves away by differing between two variants.
 */
export const withAmbient = <A>(variant: number, work: () => A): A => {
  const before = { random: Math.random, Date: globalThis.Date }
  const now = variant * 987_654_321_987
  Math.random = seededRandom(`ambient/${variant}`).float
  globalThis.Date = new Proxy(RealDate, {
    get: (target, name) => (name === "now" ? () => now : Reflect.get(target, name)),
    construct: (target, given, made) =>
      Reflect.construct(target, given.length ? given : [now], made)
  })
  try {
    return work()
  } finally {
    Math.random = before.random
    globalThis.Date = before.Date
  }
}
