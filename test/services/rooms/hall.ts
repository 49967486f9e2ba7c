/** Machines that know who is connected, and that speak to their clients. */
import { Machine, Schema } from "roomkeeper"

/** Its view lists who is online, and its log each presence rule that has run. */
export const hallWith = (grace: number) =>
  Machine.define({
    name: "hall",
    seats: 3,
    history: true,
    state: Schema.Struct({ log: Schema.Array(Schema.String) }),
    init: () => ({ log: [] }),
    presence: {
      grace,
      online: (_state, { draft, seat }) => void draft.log.push(`${seat} online`),
      offline: (_state, { draft, seat }) => void draft.log.push(`${seat} offline`)
    },
    leave: (_state, { draft, seat, reason }) => void draft.log.push(`${seat} ${reason}`),
    events: { said: Schema.String },
    signals: { wave: Schema.Int },
    commands: (command) => ({
      say: command(Schema.String, (_state, text, { emit }) => emit("said", text)),
      whisper: command(Schema.Int, (_state, to, { emit }) => emit("said", "secret", { to: [to] }))
    }),
    view: ({ log }, _seat, { seats }) => ({
      log,
      online: seats.filter(({ online }) => online).map(({ seat }) => seat)
    })
  })

/** For tests on the real clock. */
export const GRACE_MS = 5000

export default hallWith(GRACE_MS)

export const board = Machine.define({
  name: "board",
  seats: 0,
  options: Schema.Struct({ from: Schema.optionalKey(Schema.Int) }),
  state: Schema.Struct({ score: Schema.Int }),
  init: ({ options }) => ({ score: options.from ?? 0 }),
  commands: (command) => ({ win: command(({ score }) => ({ state: { score: score + 1 } })) }),
  view: (state) => state
})
