/** A machine that uses every part of the contract, for tests of the rooms around it. */
import { Machine, Schema } from "../../src/index.ts"

export const tally = Machine.define({
  name: "tally",
  options: Schema.Struct({ seats: Schema.optionalKey(Schema.Int) }),
  seats: ({ seats = 3 }) => seats,
  state: Schema.Struct({
    total: Schema.Int,
    rings: Schema.Int,
    secret: Schema.Int,
    text: Schema.String,
    done: Schema.Boolean
  }),
  entries: { notes: Schema.String },
  init: ({ random }) => ({ total: 0, rings: 0, secret: random.int(0, 1e9), text: "", done: false }),
  timers: { ring: (state) => ({ state: { ...state, rings: state.rings + 1 } }) },
  commands: (command) => ({
    add: command(Schema.Struct({ by: Schema.Int }), (state, { by }, { reject }) =>
      by < 0
        ? reject("Negative", { by })
        : { state: { ...state, total: state.total + by }, reply: state.total + by }
    ),
    note: command(Schema.Struct({ key: Schema.String }), (_, { key }, { entries }) => {
      entries.notes.set(key, key)
      return {}
    }),
    write: command(Schema.String, (state, text) => ({ state: { ...state, text } })),
    arm: command(Schema.Int, (_state, delayMs, { schedule }) => (schedule("ring", delayMs), {})),
    disarm: command((_state, _input, { cancel }) => (cancel("ring"), {})),
    finish: command((state) => ({ state: { ...state, done: true } })),
    explode: command((state, _, { entries, schedule }) => {
      entries.notes.set("half", "done")
      schedule("ring", 1)
      throw new Error(`The secret is ${state.secret}`)
    }),
    misfit: command((state) => ({ state: { ...state, total: 0.5 } })),
    reset: command.operator((state) => ({ state: { ...state, total: 0 } }))
  }),
  view: ({ total, rings }, seat, { entries }) => ({
    total,
    rings,
    notes: entries.notes.size,
    seat: seat ?? null
  }),
  over: ({ done }) => done,
  history: true,
  retain: { finished: "1 hour" }
})
