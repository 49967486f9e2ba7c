/** An auction with a hidden reserve. It closes ten seconds after the last bid. */
import { Machine, Schema } from "roomkeeper"

export default Machine.define({
  name: "auction",
  seats: 8,
  state: Schema.Struct({
    reserve: Schema.Int,
    high: Schema.Int,
    leader: Schema.NullOr(Schema.Int),
    open: Schema.Boolean
  }),
  init: ({ random }) => ({ reserve: random.int(50, 100), high: 0, leader: null, open: true }),
  commands: (command) => ({
    bid: command(Schema.Struct({ amount: Schema.Int }), (state, { amount }, context) => {
      if (amount <= state.high) return context.reject("TooLow", { high: state.high })
      context.schedule("close", "10 seconds")
      return { state: { ...state, high: amount, leader: context.seat } }
    })
  }),
  timers: { close: (state) => ({ state: { ...state, open: false } }) },
  leave: (state, { seat, reject }) => (state.leader === seat ? reject("YouLead") : {}),
  view: ({ reserve, high, leader, open }, seat) => ({
    high,
    youLead: leader === seat,
    status: open ? "open" : high >= reserve ? "sold" : "unsold"
  }),
  over: (state) => !state.open,
  history: true,
  invariants: { "a bid has a bidder": ({ high, leader }) => high > 0 === (leader !== null) }
})
