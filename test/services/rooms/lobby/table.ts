/** A machine with every part that the lobby uses. */
import { Effect } from "effect"
import { Machine, Schema } from "../../../../src/index.ts"

const text = (fallback: string) =>
  Schema.String.pipe(Schema.withDecodingDefaultKey(Effect.succeed(fallback)))

export const tableWith = (changes = {}) =>
  Machine.define({
    name: "table",
    seats: 2,
    player: Schema.Struct({ name: text("guest") }),
    options: Schema.Struct({ mode: text("slow"), bans: text("") }),
    state: Schema.Struct({
      mode: Schema.String,
      bans: Schema.String,
      started: Schema.Boolean,
      moves: Schema.Int
    }),
    init: ({ options }) => ({ ...options, started: false, moves: 0 }),
    presence: {},
    open: (state) => !state.started,
    listing: ({ mode }, { seats }) => ({ mode, host: seats[0]?.player.name ?? null }),
    join: (state, { player, reject }) =>
      player.name === "banned" || player.name === state.bans ? reject("Banned") : {},
    commands: (command) => ({
      start: command((state) => ({ state: { ...state, started: true } })),
      move: command((state) => ({ state: { ...state, moves: state.moves + 1 } }))
    }),
    view: (state) => state,
    ...changes
  })

export const table = tableWith()
