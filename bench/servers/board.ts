/** The machine of the WebSocket scenarios: four players each move a piece, and all see them all. */
import { Machine, Schema } from "roomkeeper"

const Square = Schema.Struct({ x: Schema.Int, y: Schema.Int })
const Piece = Schema.Struct({ ...Square.fields, moves: Schema.Int })

export default Machine.define({
  name: "board",
  seats: 4,
  state: Schema.Struct({ pieces: Schema.Array(Piece) }),
  init: () => ({ pieces: Array.from({ length: 4 }, () => ({ x: 0, y: 0, moves: 0 })) }),
  commands: (command) => ({
    move: command(Square, ({ pieces }, { x, y }, { seat }) => {
      const moves = pieces[seat]!.moves + 1
      return { state: { pieces: pieces.with(seat, { x, y, moves }) }, reply: { moves } }
    })
  }),
  view: ({ pieces }) => ({ pieces })
})
