import { Schema } from "effect"
import { Machine } from "../../machine.ts"

export const keyspace = Machine.define({
  name: "keyspace",
  access: "operator",
  state: Schema.Null,
  init: () => null,
  commands: () => ({}),
  view: () => null
})
