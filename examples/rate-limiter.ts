/** A fixed-window rate limiter. Give each user or key a room; an idle one is removed. */
import { Machine, Schema } from "roomkeeper"

const Limit = Schema.Int.check(Schema.isGreaterThan(0))
const WINDOW_MS = 60_000

export default Machine.define({
  name: "rate-limiter",
  access: "operator",
  options: Schema.Struct({ limit: Schema.optionalKey(Limit) }),
  state: Schema.Struct({ limit: Limit, used: Schema.Int, windowEnd: Schema.Int }),
  init: ({ options: { limit = 10 } }) => ({ limit, used: 0, windowEnd: 0 }),
  commands: (command) => ({
    take: command((state, _, { now, reject }) => {
      // The window follows from the time, so nothing has to run when one ends.
      const windowEnd = (Math.floor(now / WINDOW_MS) + 1) * WINDOW_MS
      const used = windowEnd > state.windowEnd ? 1 : state.used + 1
      if (used > state.limit) return reject("Limited", { retryAfterMs: state.windowEnd - now })
      return {
        state: { ...state, used, windowEnd: Math.max(windowEnd, state.windowEnd) },
        reply: { remaining: state.limit - used }
      }
    })
  }),
  view: ({ limit, used, windowEnd }) => ({ limit, used, windowEnd }),
  retain: { unfinished: "1 day" },
  invariants: { "no window lets more through than the limit": ({ limit, used }) => used <= limit }
})
