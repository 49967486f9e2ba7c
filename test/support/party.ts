/** A machine with players, presence, a listing, events and signals, for tests of the transports. */
import { Machine, Schema } from "../../src/index.ts"

export const partyOf = ({
  spectators = true,
  grace = "1 hour",
  toasts = Infinity
}: {
  spectators?: boolean | "signed-in"
  grace?: `${number} ${"hour" | "seconds"}`
  toasts?: number
} = {}) =>
  Machine.define({
    name: "party",
    seats: 3,
    spectators,
    options: Schema.Struct({ mode: Schema.optionalKey(Schema.String) }),
    player: Schema.Struct({ name: Schema.String }),
    presence: { grace },
    state: Schema.Struct({ mode: Schema.String, toasts: Schema.Int }),
    init: ({ options: { mode = "calm" } }) => ({ mode, toasts: 0 }),
    listing: ({ mode }, { seats }) => ({ mode, host: seats[0]?.player.name ?? null }),
    events: { toasted: Schema.Int, whisper: Schema.String },
    signals: { wave: Schema.Struct({ x: Schema.Int }), shout: Schema.String },
    commands: (command) => ({
      toast: command((_state, _input, { draft, emit }) => void emit("toasted", ++draft.toasts)),
      whisper: command(
        Schema.Struct({ to: Schema.Int, text: Schema.String }),
        (_state, { to, text }, { emit }) => void emit("whisper", text, { to: [to] })
      ),
      spill: command((_state, _input, { emit, reject }) => {
        emit("toasted", -1)
        return reject("Spilled")
      }),
      eject: command(Schema.Int, (_state, seat, { kick }) => void kick(seat))
    }),
    over: (state) => state.toasts >= toasts,
    view: (state, _seat, { seats }) => ({ ...state, seats })
  })

export const party = partyOf()

export const scores = Machine.define({
  name: "scores",
  seats: 0,
  state: Schema.Int,
  init: () => 0,
  commands: (command) => ({ win: command((wins) => ({ state: wins + 1 })) }),
  view: (wins) => ({ wins })
})

export const as = (name: string) => ({ player: { name } })
