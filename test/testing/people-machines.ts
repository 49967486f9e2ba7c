/** Sound machines that use every part that concerns people, in ways that no game would. */
import { Machine, Schema } from "roomkeeper"

const Seat = Schema.Literals([0, 1, 2])
const note =
  (word: string) =>
  (_state, { draft, seat, emit }) => {
    draft.last = `${seat} ${word}`
    emit("said", draft.last)
  }

export const club = Machine.define({
  name: "club",
  seats: 3,
  spectators: false,
  player: Schema.Struct({ rank: Seat }),
  state: Schema.Struct({ last: Schema.String, locked: Schema.Boolean, rung: Schema.Int }),
  init: () => ({ last: "", locked: false, rung: 0 }),
  presence: { grace: "2 seconds", online: note("online"), offline: note("offline") },
  open: ({ locked }) => !locked,
  listing: (_state, { seats }) => ({ online: seats.filter(({ online }) => online).length }),
  events: { said: Schema.String },
  signals: { wave: Schema.Int },
  timers: {
    ring: (_state, { draft, emit, kick, key }) => {
      draft.locked = false
      emit("said", `rung ${++draft.rung}`, { to: [Number(key)] })
      if (key === "2") kick(0)
    }
  },
  commands: (command) => ({
    whisper: command(Seat, (_state, to, { emit }) => {
      emit("said", "listen")
      emit("said", "secret", { to: [to] })
    }),
    lock: command(Seat, (_state, key, { draft, schedule }) => {
      draft.locked = true
      schedule("ring", 500 * key, { key })
    }),
    hush: command(Seat, (_state, key, { cancel }) => cancel("ring", { key })),
    expel: command.operator(Seat, (_state, seat, { kick }) => kick(seat)),
    duel: command(Seat, (_state, other, { kick, emit, reject, player, seat }) => {
      emit("said", "en garde")
      return player.rank === 0 ? reject("TooLow") : kick(player.rank === 1 ? seat : other)
    })
  }),
  leave: ({ locked }, { reject, kick, player }) =>
    locked ? reject("Locked") : player.rank === 2 ? kick(1) : {},
  view: (state, seat, { seats }) => ({ ...state, seats, you: seat!.toFixed() }),
  over: ({ rung }) => rung >= 4,
  retain: { finished: "1 hour", unfinished: "1 day" }
})

export const notices = Machine.define({
  name: "notices",
  seats: 0,
  state: Schema.Int,
  init: ({ emit }) => (emit("posted", 0), 0),
  events: { posted: Schema.Int },
  commands: (command) => ({
    post: command((count, _input, { emit }) => (emit("posted", count + 1), { state: count + 1 }))
  }),
  view: (count) => count,
  retain: { unfinished: "1 minute" }
})
