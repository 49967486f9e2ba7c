/** A machine whose view and reply are whatever it was sent last. */
import { Machine, Schema } from "../../src/index.ts"

export default Machine.define({
  name: "mirror",
  seats: 2,
  state: Schema.Json,
  init: () => null,
  commands: (command) => ({
    set: command(Schema.Json, (_, value) => ({ state: value, reply: value }))
  }),
  view: (state) => state
})
