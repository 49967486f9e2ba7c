/** `battle` in another shape: the units are in a record, and a capped log shifts with each move. */
import { Machine, Schema } from "roomkeeper"
import { Move, Unit } from "./battle.ts"
import { keyOf, LOG_LENGTH, newUnit, SEATS, unitCount } from "./units.ts"

export default Machine.define({
  name: "campaign",
  seats: SEATS,
  state: Schema.Struct({
    units: Schema.Record(Schema.String, Unit),
    gold: Schema.Array(Schema.Int),
    log: Schema.Array(Move)
  }),
  init: () => ({
    units: Object.fromEntries(
      Array.from({ length: unitCount() }, (_, index) => [keyOf(index), newUnit(index)])
    ),
    gold: Array.from({ length: SEATS }, () => 0),
    log: []
  }),
  commands: (command) => ({
    move: command(Move, ({ units, gold, log }, move, { seat }) => {
      const key = keyOf(move.unit)
      const unit = units[key]
      if (unit?.owner !== seat) throw new Error("Not this seat's unit")
      const earned = gold[seat]! + 1
      return {
        state: {
          units: { ...units, [key]: { ...unit, x: move.x, y: move.y } },
          gold: gold.with(seat, earned),
          log: [...log, move].slice(-LOG_LENGTH)
        },
        reply: earned
      }
    })
  }),
  view: ({ units, gold, log }, seat) => ({ units, gold: seat === undefined ? 0 : gold[seat]!, log })
})
