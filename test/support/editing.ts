/** A machine file for tests that edit it while it is served. It needs a `step.ts` beside it. */
import { expect } from "vitest"

export const counterFile = `
import { Machine, Schema } from "roomkeeper"
import { step } from "./step.ts"
const rules = {
  name: "count",
  seats: 2,
  state: Schema.Int,
  init: () => 0,
  commands: (command) => ({ add: command((count) => ({ state: count + step })) }),
  view: (count) => ({ count, step })
}
export default Machine.define(rules)
`

export const seen = (room, view: unknown) =>
<<<<<<< HEAD
  expect.poll(() => room.getSnapshot().view, { timeout: 20_000 }).toEqual(view)
=======
  expect.poll(() => room.getSnapshot().view, { timeout: 60_000 }).toEqual(view)
>>>>>>> deploy
