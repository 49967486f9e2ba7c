/** A machine that writes down each command it is sent, so that a loss or a repeat shows. */
import { Machine, Schema } from "../../src/index.ts"

export default Machine.define({
  name: "ledger",
  seats: 4,
  state: Schema.Struct({ bySeat: Schema.Array(Schema.Array(Schema.Int)), total: Schema.Int }),
  init: () => ({ bySeat: [[], [], [], []], total: 0 }),
  commands: (command) => ({
    append: command(Schema.Int, ({ bySeat, total }, value, { seat }) => ({
      state: { bySeat: bySeat.with(seat, [...bySeat[seat], value]), total: total + 1 },
      reply: { value, total: total + 1 }
    }))
  }),
  view: (state) => state
})
