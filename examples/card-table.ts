/**
 * A card table. The host deals three cards each, everyone plays one, and the highest takes the
 * trick. Whoever stays away for 30 seconds loses the seat, and the others play on.
 */
import { Machine, Schema } from "roomkeeper"

const Card = Schema.Int.check(Schema.isBetween({ minimum: 1, maximum: 12 }))
const Hand = Schema.Struct({
  seat: Schema.Int,
  cards: Schema.Array(Card),
  played: Schema.NullOr(Card),
  tricks: Schema.Int
})
const State = Schema.Struct({ dealt: Schema.Boolean, hands: Schema.Array(Hand) })
const events = {
  dealt: Schema.Array(Card),
  played: Schema.Struct({ name: Schema.String, card: Card }),
  taken: Schema.Struct({ seat: Schema.Int })
}
const DECK = Array.from({ length: 12 }, (_, at) => at + 1)

const isOver = ({ dealt, hands }: typeof State.Type) =>
  dealt && (hands.length < 2 || hands.every(({ cards }) => cards.length === 0))

/** A trick ends with its last card, or when the last who owed one has gone. */
const endTrick = ({
  draft,
  emit
}: Machine.Context<{ state: typeof State; events: typeof events }>) => {
  const [best] = draft.hands.toSorted((a, b) => (b.played ?? 0) - (a.played ?? 0))
  if (best === undefined || draft.hands.some(({ played }) => played === null)) return
  best.tricks++
  emit("taken", { seat: best.seat })
  for (const hand of draft.hands) hand.played = null
}

export default Machine.define({
  name: "card-table",
  seats: 4,
  player: Schema.Struct({ name: Schema.NonEmptyString.check(Schema.isMaxLength(20)) }),
  state: State,
  init: () => ({ dealt: false, hands: [] }),
  presence: { grace: "30 seconds" },
  open: ({ dealt }) => !dealt,
  listing: (_state, { seats }) => ({ host: seats[0]?.player.name ?? null, players: seats.length }),
  events,
  signals: { react: Schema.Literals(["cheer", "groan"]) },
  commands: (command) => ({
    deal: command(({ dealt }, _input, { draft, seat, seats, random, emit, reject }) => {
      if (seat !== seats[0]?.seat) return reject("NotHost")
      if (dealt) return reject("Dealt")
      if (seats.length < 2) return reject("TooFew")
      const deck = [...random.shuffle(DECK)]
      draft.dealt = true
      draft.hands = seats.map(({ seat }) => ({
        seat,
        cards: deck.splice(0, 3),
        played: null,
        tricks: 0
      }))
      for (const { seat, cards } of draft.hands) emit("dealt", cards, { to: [seat] })
    }),
    play: command(Card, (_state, card, context) => {
      const hand = context.draft.hands.find(({ seat }) => seat === context.seat)
      if (!hand?.cards.includes(card)) return context.reject("NotYourCard")
      if (hand.played !== null) return context.reject("Wait")
      hand.cards = hand.cards.filter((held) => held !== card)
      hand.played = card
      context.emit("played", { name: context.player.name, card })
      endTrick(context)
    })
  }),
  leave: (_state, context) => {
    context.draft.hands = context.draft.hands.filter(({ seat }) => seat !== context.seat)
    endTrick(context)
  },
  view: ({ dealt, hands }, own, { seats }) => ({
    dealt,
    seats,
    cards: hands.find(({ seat }) => seat === own)?.cards ?? [],
    table: hands.map(({ seat, played, tricks }) => ({ seat, played, tricks }))
  }),
  over: isOver,
  invariants: {
    "until the end, every hand has a player": (state, { seats }) =>
      isOver(state) || state.hands.every((hand) => seats.some(({ seat }) => seat === hand.seat))
  },
  disguise: (state, own, random) => ({
    ...state,
    hands: state.hands.map((hand) =>
      hand.seat === own ? hand : { ...hand, cards: hand.cards.map(() => random.pick(DECK)) }
    )
  }),
  generate: (random, { cards }) =>
    cards.length === 0 ? { command: "deal" } : { command: "play", input: random.pick(cards) }
})
