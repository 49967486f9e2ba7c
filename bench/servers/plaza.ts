/** A room in which many players show each other where they point, and never change the state. */
import { Machine, Schema } from "roomkeeper"

export default Machine.define({
  name: "plaza",
  options: Schema.Struct({ seats: Schema.Int }),
  seats: ({ seats }) => seats,
  state: Schema.Null,
  init: () => null,
  signals: { point: Schema.Struct({ x: Schema.Int, y: Schema.Int }) },
  commands: () => ({}),
  view: () => null
})
