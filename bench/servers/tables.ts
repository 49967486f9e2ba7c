/** A machine whose rooms wait in the lobby. */
import { Machine, Schema } from "roomkeeper"

const Table = Schema.Struct({ mode: Schema.String, region: Schema.String, name: Schema.String })

export default Machine.define({
  name: "table",
  seats: 2,
  options: Table,
  state: Table,
  init: ({ options }) => options,
  listing: (state) => state,
  commands: () => ({}),
  view: () => null
})
