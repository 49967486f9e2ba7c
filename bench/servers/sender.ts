/** Rooms whose one command counts, and may also send messages and start jobs that are counted too. */
import { setTimeout as sleep } from "node:timers/promises"
import { Machine, Schema } from "roomkeeper"

export default Machine.define({
  name: "sender",
  seats: 1,
  state: Schema.Struct({ moves: Schema.Int, settled: Schema.Int }),
  init: () => ({ moves: 0, settled: 0 }),
  jobs: (job) => ({
    wait: job({
      input: Schema.Int,
      run: (millis) => sleep(millis),
      done: (state) => ({ state: { ...state, settled: state.settled + 1 } })
    })
  }),
  commands: (command) => ({
    move: command(
      Schema.Struct({ to: Schema.String, messages: Schema.Int, jobs: Schema.Int }),
      (state, { to, messages, jobs }, { send, start }) => {
        for (let sent = 0; sent < messages; sent++) send("sender", to, "hear")
        for (let started = 0; started < jobs; started++) start("wait", 5)
        return { state: { ...state, moves: state.moves + 1 } }
      }
    ),
    hear: command.operator((state) => ({ state: { ...state, settled: state.settled + 1 } }))
  }),
  view: ({ moves }) => moves
})
