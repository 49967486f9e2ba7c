/** A machine whose sizes the caller chooses, for the tests that run the real process. */
import { Machine, Schema } from "roomkeeper"

const Size = Schema.Struct({ bytes: Schema.Int })

export default Machine.define({
  name: "tally",
  seats: 200,
  state: Schema.Struct({ sum: Schema.Int, viewBytes: Schema.Int, kept: Schema.String }),
  init: () => ({ sum: 0, viewBytes: 0, kept: "" }),
  commands: (command) => ({
    add: command(Schema.Struct({ amount: Schema.Int }), (state, { amount }) => ({
      state: { ...state, sum: state.sum + amount },
      reply: state.sum + amount
    })),
    keep: command(Size, (state, { bytes }) => ({ state: { ...state, kept: "k".repeat(bytes) } })),
    widen: command(Size, (state, { bytes }) => ({ state: { ...state, viewBytes: bytes } })),
    // A string from `repeat` would take no memory until something read it.
    recite: command(Size, (_, { bytes }) => ({ reply: Buffer.alloc(bytes, "r").toString() })),
    ignore: command(Schema.Json, () => ({}))
  }),
  // Every byte of the padding changes with the sum, so that no patch is small.
  view: ({ sum, viewBytes }) => ({ sum, padding: String(sum % 10).repeat(viewBytes) })
})
