/** A game that must be started, whose players need a name, and in which the first to 6 steps wins. */
import { Machine, Schema } from "roomkeeper"

export default Machine.define({
  name: "race",
  seats: 4,
  player: Schema.Struct({ name: Schema.NonEmptyString.check(Schema.isMaxLength(20)) }),
  state: Schema.Struct({ started: Schema.Boolean, steps: Schema.Array(Schema.Int) }),
  init: () => ({ started: false, steps: [0, 0, 0, 0] }),
  presence: { grace: "10 minutes" },
  open: (state) => !state.started,
  commands: (command) => ({
    start: command(({ started }, _input, { draft, seats, addBot, reject }) => {
      if (started) return reject("Started")
      if (seats.length === 1) addBot({ name: "Bot" })
      draft.started = true
    }),
    step: command(({ started }, _input, { draft, seat, reject }) => {
      if (!started) return reject("NotStarted")
      draft.steps[seat]!++
    })
  }),
  view: (state, _seat, { seats }) => ({ ...state, seats }),
  over: (state) => state.steps.includes(6),
  bot: (view) => (view.started ? { command: "step" } : undefined),
  history: true
})
