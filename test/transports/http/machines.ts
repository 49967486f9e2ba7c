/** Machines for the tests of the HTTP transport. */
import { Machine, Schema } from "roomkeeper"

/** Shows whatever it was last given. */
export const board = Machine.define({
  name: "board",
  seats: 4,
  state: Schema.Struct({ shown: Schema.Json, moves: Schema.Int }),
  init: () => ({ shown: null, moves: 0 }),
  commands: (command) => ({
    show: command(Schema.Struct({ value: Schema.Json }), ({ moves }, { value }) => ({
      state: { shown: value, moves: moves + 1 }
    })),
    move: command((state) => ({
      state: { ...state, moves: state.moves + 1 },
      reply: state.moves + 1
    })),
    peek: command(({ shown }) => ({ reply: shown })),
    refuse: command((_, __, { reject }) => reject("No", { why: "because" })),
    wipe: command.operator(() => ({ state: { shown: null, moves: 0 } }))
  }),
  view: ({ shown }) => shown,
  history: true
})

/** A view of about a megabyte that differs wholly with each move. */
export const flood = Machine.define({
  name: "flood",
  seats: 2,
  state: Schema.Int,
  init: () => 0,
  commands: (command) => ({ move: command((moves) => ({ state: moves + 1 })) }),
  view: (moves) => `${moves}:`.padEnd(1_000_000, "x")
})

/** Each seat holds a card that only it may see, and the deck holds one that nobody may. */
export const cards = Machine.define({
  name: "cards",
  seats: 2,
  state: Schema.Struct({ deck: Schema.String, hands: Schema.Array(Schema.String) }),
  init: ({ random }) => ({ deck: random.uuid(), hands: [random.uuid(), random.uuid()] }),
  commands: (command) => ({
    draw: command((state, _, { seat, random }) => ({
      state: {
        ...state,
        hands: state.hands.with(seat, `${state.hands[seat]}+${random.int(0, 9)}`)
      },
      reply: state.hands[seat]
    })),
    bet: command(Schema.Struct({ chips: Schema.Int }), (_, __, { reject }) => reject("TooLow")),
    crash: command((state) => {
      throw new Error(`Oops: ${JSON.stringify(state)}`)
    }),
    misfit: command((state) => ({ state: { ...state, hands: state.deck as never } })),
    reveal: command.operator((state) => ({ reply: state }))
  }),
  view: ({ hands }, seat) => ({
    sizes: hands.map((hand) => hand.length),
    hand: seat === undefined ? null : hands[seat]
  }),
  history: true
})
