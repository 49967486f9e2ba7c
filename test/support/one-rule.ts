/** A machine around one rule, for tests of what a rule can and cannot do. */
import { Machine, Schema } from "../../src/index.ts"
import { testRoom } from "../../src/testing/index.ts"
import { spelled } from "./generate.ts"

/** Its command "go" is `rule`, and "set" returns `change(state)`, as a sound rule does. */
export const machineWith = (rule, { change = (state) => state, ...parts } = {}): Machine =>
  Machine.define({
    name: "m",
    seats: 2,
    state: Schema.Struct({ count: Schema.Int }),
    init: () => ({ count: 0 }),
    commands: (command) => ({
      go: command(Schema.Json, rule),
      set: command((state) => ({ state: change(state) }))
    }),
    view: (state) => spelled(state),
    ...parts
  })

/** A room of that machine with one player. */
export const sitWith = async (engine, rule, parts = {}) => {
  const room = await testRoom(machineWith(rule, parts), { engine })
  const player = await room.join()
  return {
    room,
    player,
    go: (input = null) => player.send("go", input),
    /** The player's view, which must be the same after a restart. */
    lastingView: async () => {
      const live = await player.view()
      await room.restart()
      const [before, after] = [live, await player.view()].map((view) => JSON.stringify(view))
      if (before !== after) throw new Error(`A restart has turned ${before} into ${after}`)
      return live
    }
  }
}
