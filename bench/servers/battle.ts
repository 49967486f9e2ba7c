/** The game of the benchmarks: a move changes one unit in an array, and earns gold that is private. */
import { Machine, Schema } from "roomkeeper"
import { newUnit, SEATS, unitCount } from "./units.ts"

const place = { x: Schema.Int, y: Schema.Int }

export const Unit = Schema.Struct({
  owner: Schema.Int,
  kind: Schema.String,
  ...place,
  hp: Schema.Int
})

export const Move = Schema.Struct({ unit: Schema.Int, ...place })

export default Machine.define({
  name: "battle",
  seats: SEATS,
  state: Schema.Struct({ units: Schema.Array(Unit), gold: Schema.Array(Schema.Int) }),
  init: () => ({
    units: Array.from({ length: unitCount() }, (_, index) => newUnit(index)),
    gold: Array.from({ length: SEATS }, () => 0)
  }),
  commands: (command) => ({
    move: command(Move, ({ units, gold }, { unit: index, x, y }, { seat }) => {
      const unit = units[index]
      if (unit?.owner !== seat) throw new Error("Not this seat's unit")
      const earned = gold[seat]! + 1
      return {
        state: { units: units.with(index, { ...unit, x, y }), gold: gold.with(seat, earned) },
        reply: earned
      }
    })
  }),
  view: ({ units, gold }, seat) => ({ units, gold: seat === undefined ? 0 : gold[seat]! })
})
