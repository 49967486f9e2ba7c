/** A deck of 52 cards, for the rules and the page alike. A card is its name: "Q of hearts". */
export const SUITS = ["spades", "hearts", "clubs", "diamonds"] as const
export const RANKS = ["2", "3", "4", "5", "6", "7", "8", "9", "10", "J", "Q", "K", "A"] as const

export type Suit = (typeof SUITS)[number]
export type Rank = (typeof RANKS)[number]
export type Card = `${Rank} of ${Suit}`

export const DECK = SUITS.flatMap((suit) => RANKS.map((rank): Card => `${rank} of ${suit}`))

export const rankOf = (card: Card) => card.split(" of ")[0] as Rank
export const suitOf = (card: Card) => card.split(" of ")[1] as Suit
