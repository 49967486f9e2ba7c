/** A machine for cluster tests: a count that shows any lost or repeated command, and a timer. */
import { Machine, Schema } from "roomkeeper"

export default Machine.define({
  name: "tally",
  seats: 4,
  state: Schema.Struct({ count: Schema.Int, rings: Schema.Int, note: Schema.String }),
  init: () => ({ count: 0, rings: 0, note: "" }),
  commands: (command) => ({
    add: command((state) => ({
      state: { ...state, count: state.count + 1 },
      reply: state.count + 1
    })),
    note: command(Schema.Struct({ note: Schema.String }), (state, { note }) => ({
      state: { ...state, note },
      reply: note
    })),
    ringIn: command(Schema.Struct({ ms: Schema.Int }), (_, { ms }, { schedule }) => {
      schedule("ring", ms)
      return {}
    })
  }),
  timers: { ring: (state) => ({ state: { ...state, rings: state.rings + 1 } }) },
  view: (state) => state
})
