/** The ten best scores. Anyone may watch; only the operator and other rooms can report one. */
import { Machine, Schema } from "roomkeeper"

const Score = Schema.Struct({
  name: Schema.String.check(Schema.isMaxLength(40)),
  points: Schema.Int
})

export default Machine.define({
  name: "leaderboard",
  seats: 0,
  state: Schema.Struct({ top: Schema.Array(Score) }),
  init: () => ({ top: [] }),
  commands: (command) => ({
    report: command(Score, ({ top }, score) => ({
      state: { top: [...top, score].sort((a, b) => b.points - a.points).slice(0, 10) }
    }))
  }),
  view: ({ top }) => top
})
