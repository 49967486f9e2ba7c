/** A machine that uses most parts, with schemas of two libraries. */
import { Machine, Schema } from "roomkeeper"
import { z } from "zod"

export const leaderboard = Machine.define({
  name: "leaderboard",
  seats: 0,
  state: z.array(z.string()),
  init: () => [],
  commands: (command) => ({
    win: command(z.object({ name: z.string() }), (names, { name }) => ({ state: [...names, name] }))
  }),
  view: (names) => names
})

const postWinner = async (_name: string, _id: string, _signal: AbortSignal) => {}

export default Machine.define({
  name: "race",
  seats: 4,
  player: z.object({ name: z.string().min(1).max(20) }),
  state: Schema.Struct({ started: Schema.Boolean, steps: Schema.Array(Schema.Int) }),
  init: () => ({ started: false, steps: [0, 0, 0, 0] }),
  presence: { grace: "30 seconds" },
  open: (state) => !state.started,
  listing: (_state, { seats }) => ({ host: seats[0]?.player.name ?? null }),
  events: { stepped: Schema.Struct({ seat: Schema.Int }) },
  signals: { cheer: Schema.String },
  jobs: (job) => ({
    announce: job({
      input: Schema.String,
      run: (name, { id, signal }) => postWinner(name, id, signal)
    })
  }),
  commands: (command) => ({
    start: command((_state, _input, { draft, seats, addBot }) => {
      if (seats.length === 1) addBot({ name: "Bot" })
      draft.started = true
    }),
    step: command((state, _input, { draft, seat, player, reject, emit, start, send }) => {
      if (!state.started) return reject("NotStarted")
      emit("stepped", { seat })
      if (++draft.steps[seat] < 10) return
      start("announce", player.name)
      send(leaderboard, "all-time", "win", { name: player.name })
    })
  }),
  view: (state, _seat, { seats }) => ({ ...state, seats }),
  over: (state) => state.steps.includes(10),
  bot: (view) => (view.started ? { command: "step" } : undefined)
})
