/**
 * Crazy Eights, for two to four. On your turn, play a card that matches the pile in suit or rank, or
 * draw one. An eight goes on anything, and names the next suit. The first with no cards left wins.
 */
import { Machine } from "roomkeeper"
import { z } from "zod"
import { DECK, rankOf, suitOf, SUITS } from "./cards.ts"
import leaderboard, { Player } from "./leaderboard.ts"

const TURN_MS = 30_000

const Card = z.enum(DECK)
const Suit = z.enum(SUITS)
const State = z.object({
  phase: z.enum(["waiting", "playing", "won"]),
  hands: z.array(z.array(Card)), // by seat
  stock: z.array(Card), // face down
  pile: z.array(Card), // face up, with the top card last
  suit: Suit, // the one to follow
  turn: z.int().nullable(),
  deadline: z.number(),
  winner: Player.nullable()
})
const events = {
  played: z.object({ seat: z.int(), card: Card, suit: Suit }),
  drew: z.object({ seat: z.int() })
}

type State = z.infer<typeof State>
type Context = Machine.Context<{ state: typeof State; timers: "turn"; events: typeof events }>

const playable = ({ hands, pile, suit }: State, seat: number) =>
  hands[seat]!.filter(
    (card) => rankOf(card) === "8" || suitOf(card) === suit || rankOf(card) === rankOf(pile.at(-1)!)
  )

const nextTurn = ({ draft, seats, now, schedule }: Context) => {
  const next = seats.find(({ seat }) => seat > (draft.turn ?? -1)) ?? seats[0]!
  draft.turn = next.seat
  draft.deadline = now + TURN_MS
  schedule("turn", TURN_MS)
}

const drawAndPass = (context: Context) => {
  const { draft, random, emit } = context
  const seat = draft.turn!
  if (draft.stock.length === 0)
    draft.stock = random.shuffle(draft.pile.splice(0, draft.pile.length - 1))
  draft.hands[seat]!.push(...draft.stock.splice(0, 1))
  emit("drew", { seat })
  nextTurn(context)
}

export default Machine.define({
  name: "crazy-eights",
  seats: 4,
  player: Player,
  state: State,
  init: () => ({
    phase: "waiting",
    hands: [[], [], [], []],
    stock: DECK,
    pile: [],
    suit: "spades",
    turn: null,
    deadline: 0,
    winner: null
  }),
  events,
  signals: { react: z.enum(["Nice!", "Ouch!", "Hurry up!", "Good game"]) },

  commands: (command) => ({
    addBot: command(({ phase }, _input, { seats, addBot, reject }) => {
      if (phase !== "waiting") return reject("AlreadyDealt")
      if (seats.length === 4) return reject("TableFull")
      addBot({ name: `Bot ${seats.filter(({ bot }) => bot).length + 1}` })
    }),

    deal: command(({ phase }, _input, context) => {
      const { draft, seats, random, reject } = context
      if (phase !== "waiting") return reject("AlreadyDealt")
      if (seats.length < 2) return reject("TooFewPlayers")
      draft.phase = "playing"
      draft.stock = random.shuffle(DECK)
      for (const { seat } of seats)
        draft.hands[seat] = draft.stock.splice(0, seats.length > 2 ? 5 : 7)
      draft.pile = draft.stock.splice(0, 1)
      draft.suit = suitOf(draft.pile[0]!)
      nextTurn(context)
    }),

    play: command(z.object({ card: Card, suit: Suit.optional() }), (state, input, context) => {
      const { draft, seat, player, emit, send, reject } = context
      const { card, suit = suitOf(card) } = input
      if (seat !== state.turn) return reject("NotYourTurn")
      if (!playable(state, seat).includes(card)) return reject("CannotPlayThat")
      draft.hands[seat] = state.hands[seat]!.filter((held) => held !== card)
      draft.pile.push(card)
      draft.suit = rankOf(card) === "8" ? suit : suitOf(card)
      emit("played", { seat, card, suit: draft.suit })
      if (draft.hands[seat].length > 0) return nextTurn(context)
      draft.phase = "won"
      draft.winner = player
      send(leaderboard, "all-time", "win", player)
    }),

    draw: command(({ turn }, _input, context) => {
      if (context.seat !== turn) return context.reject("NotYourTurn")
      drawAndPass(context)
    })
  }),

  timers: {
    turn: (_state, context) => drawAndPass(context),
    away: (_state, { key, autoplay }) => autoplay(Number(key), true)
  },

  // The bot stands in for whoever stays away longer than a reload takes, until they are back.
  presence: {
    grace: "5 minutes",
    offline: (_state, { seat, schedule }) => schedule("away", "10 seconds", { key: seat }),
    online: (_state, { seat, cancel, autoplay }) => {
      cancel("away", { key: seat })
      autoplay(seat, false)
    }
  },
  leave: ({ phase }, { seat, cancel, autoplay }) => {
    cancel("away", { key: seat })
    if (phase === "playing") autoplay(seat, true) // The bot plays the hand to the end.
  },

  open: ({ phase }) => phase === "waiting",
  listing: (_state, { seats }) => ({
    names: seats.map(({ player }) => player.name),
    attended: seats.some(({ bot }) => !bot)
  }),
  over: ({ phase }) => phase === "won",
  retain: { finished: "1 day", unfinished: "1 day" },
  history: true,

  // This is all that a page ever gets: its own hand, and only the size of the others.
  view: (state, me, { seats }) => ({
    phase: state.phase,
    turn: state.turn,
    deadline: state.deadline,
    winner: state.winner,
    suit: state.suit,
    pile: state.pile.slice(-3),
    stock: state.stock.length,
    seats: seats.map((taken) => ({ ...taken, cards: state.hands[taken.seat]!.length })),
    hand: me === undefined ? [] : state.hands[me]!,
    playable: me === state.turn ? playable(state, me) : [],
    mayDraw: me === state.turn && state.phase === "playing"
  }),

  // It saves its eights for last.
  bot: ({ turn, hand, playable }, { seat, random }) => {
    if (seat !== turn) return
    const card = playable.find((held) => rankOf(held) !== "8") ?? playable[0]
    if (card === undefined) return { command: "draw" }
    return { command: "play", input: { card, suit: suitOf(random.pick(hand)) } }
  },

  // For the simulator: what must always hold, and a reshuffle of all that `me` must not know.
  invariants: {
    "every card is in one place": ({ hands, stock, pile }) =>
      [...hands.flat(), ...stock, ...pile].sort().join() === DECK.toSorted().join()
  },
  disguise: (state, me, random) => {
    const others = state.hands.filter((_hand, seat) => seat !== me)
    const unseen = random.shuffle([...state.stock, ...others.flat()])
    const hands = state.hands.map((hand, seat) =>
      seat === me ? hand : unseen.splice(0, hand.length)
    )
    return { ...state, hands, stock: unseen }
  }
})
