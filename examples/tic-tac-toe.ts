/** Tic-tac-toe. A player who takes more than 30 seconds over a move, or leaves, loses. */
import { Machine, Schema } from "roomkeeper"

const Cell = Schema.NullOr(Schema.Int)
const Move = Schema.Struct({ cell: Schema.Int.check(Schema.isBetween({ minimum: 0, maximum: 8 })) })

const LINES = ["012", "345", "678", "036", "147", "258", "048", "246"]
const TURN_MS = 30_000

const hasLine = (board: ReadonlyArray<number | null>, seat: number) =>
  LINES.some((line) => [...line].every((cell) => board[Number(cell)] === seat))

const freeCells = (board: ReadonlyArray<number | null>) =>
  [...board.keys()].filter((cell) => board[cell] === null)

export default Machine.define({
  name: "tic-tac-toe",
  seats: 2,
  options: Schema.Struct({ bot: Schema.optionalKey(Schema.Boolean) }),
  state: Schema.Struct({
    /** The seat that has marked each cell. */
    board: Schema.Array(Cell),
    players: Schema.Int,
    /** Whose move it is, and until when. There is none before the game and after it. */
    turn: Schema.NullOr(Schema.Struct({ seat: Schema.Int, until: Schema.Finite })),
    winner: Schema.NullOr(Schema.Union([Schema.Int, Schema.Literal("draw")])),
    /** Whether the first player gets the bot as an opponent. */
    bot: Schema.optionalKey(Schema.Boolean)
  }),
  init: ({ options }) => ({
    board: Array(9).fill(null),
    players: 0,
    turn: null,
    winner: null,
    ...options
  }),
  join: (state, { now, schedule, addBot }) => {
    if (state.players === 0 && state.bot) addBot()
    if (state.players === 0) return { state: { ...state, players: 1 } }
    schedule("turn", TURN_MS)
    return { state: { ...state, players: 2, turn: { seat: 0, until: now + TURN_MS } } }
  },
  leave: (state, { seat }) => ({
    state: state.turn ? { ...state, turn: null, winner: 1 - seat } : { ...state, players: 0 }
  }),
  commands: (command) => ({
    mark: command(Move, (state, { cell }, { seat, now, reject, schedule }) => {
      if (state.turn?.seat !== seat) return reject("NotYourTurn")
      if (state.board[cell] !== null) return reject("Taken")
      const board = state.board.with(cell, seat)
      const winner = hasLine(board, seat) ? seat : board.includes(null) ? null : "draw"
      if (winner !== null) return { state: { ...state, board, turn: null, winner } }
      schedule("turn", TURN_MS)
      return { state: { ...state, board, turn: { seat: 1 - seat, until: now + TURN_MS } } }
    })
  }),
  timers: { turn: (state) => ({ state: { ...state, turn: null, winner: 1 - state.turn!.seat } }) },
  view: ({ board, turn, winner }) => ({ board, turn, winner }),
  over: ({ winner }) => winner !== null,
  // It wins if it can, else blocks, else takes any free cell.
  bot: ({ board, turn }, { seat, random }) => {
    if (turn?.seat !== seat) return undefined
    const free = freeCells(board)
    const winning = (who: number) => free.find((cell) => hasLine(board.with(cell, who), who))
    return {
      command: "mark",
      input: { cell: winning(seat) ?? winning(1 - seat) ?? random.pick(free) }
    }
  },
  invariants: {
    "the players take turns": ({ board }) => {
      const marks = (seat: number) => board.filter((cell) => cell === seat).length
      return marks(0) === marks(1) || marks(0) === marks(1) + 1
    },
    "a line wins": ({ board, winner }) =>
      [0, 1].every((seat) => !hasLine(board, seat) || winner === seat)
  },
  // The simulator mostly picks free cells, so that its games get to their end.
  generate: (random, { board }) => ({
    command: "mark",
    input: { cell: random.pick([...freeCells(board), random.int(0, 8)]) }
  })
})
