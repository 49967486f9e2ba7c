/** The next version of the tally, whose state the first cannot read. */
import { Machine, Schema } from "roomkeeper"

export default Machine.define({
  name: "tally",
  version: 2,
  seats: 4,
  state: Schema.Struct({ total: Schema.Int, rings: Schema.Int }),
  init: () => ({ total: 0, rings: 0 }),
  migrate: (old) => {
    const { count, rings } = old as { count: number; rings: number }
    return { total: count, rings }
  },
  commands: (command) => ({
    add: command((state) => ({
      state: { ...state, total: state.total + 1 },
      reply: state.total + 1
    })),
    ringIn: command(Schema.Struct({ ms: Schema.Int }), (_, { ms }, { schedule }) => {
      schedule("ring", ms)
      return {}
    })
  }),
  timers: { ring: (state) => ({ state: { ...state, rings: state.rings + 1 } }) },
  view: ({ total, rings }) => ({ count: total, rings, rules: 2 })
})
