/** The guessing game: the first player to guess the room's secret number wins. */
import { Schema } from "effect"
import { Machine } from "../domain/machine/machine.ts"

export const MAX_PLAYERS = 1000
export const MAX_GUESS = 1_000_000_000_000

const MAX_NAME_LENGTH = 20
const MAX_BOTS = 8

const Name = Schema.String.check(
  Schema.isMaxLength(MAX_NAME_LENGTH),
  Schema.isPattern(/^(?!\s*$)\P{Cc}+$/u, { message: "Expected one line of text that is not blank" })
)

const Player = Schema.Struct({
  name: Schema.optionalKey(Schema.String),
  guesses: Schema.Int,
  last: Schema.NullOr(Schema.Int),
  /** What this player's own guesses leave possible, both ends included. */
  low: Schema.Int,
  high: Schema.Int
})

const between = (minimum: number, maximum: number) =>
  Schema.Int.check(Schema.isBetween({ minimum, maximum }))

const hint = (value: number, secret: number): "higher" | "lower" | "won" =>
  value < secret ? "higher" : value > secret ? "lower" : "won"

type Players = ReadonlyArray<typeof Player.Type | null>
type Counts = ReadonlyArray<{ readonly guesses: number; readonly name?: string } | null>

/** Every view holds the same list. Made once for all of them, it is also compared only once. */
const counts = new WeakMap<Players, Counts>()

const nameOf = ({ name }: { readonly name?: string }) => (name === undefined ? {} : { name })

/** Only a name and a count: even the width of a rival's range would give the secret away. */
const countsOf = (players: Players): Counts => {
  const known =
    counts.get(players) ??
    players.map((player) => player && { guesses: player.guesses, ...nameOf(player) })
  counts.set(players, known)
  return known
}

const define = (defaults: { readonly players: number; readonly maxGuess: number }) =>
  Machine.define({
    name: "guess",
    options: Schema.Struct({
      players: Schema.optionalKey(between(1, MAX_PLAYERS)),
      maxGuess: Schema.optionalKey(between(0, MAX_GUESS)),
      /** How many of the free seats bots take once a person has joined. */
      bots: Schema.optionalKey(between(0, MAX_BOTS))
    }),
    seats: ({ players = defaults.players }) => players,
    player: Schema.Struct({ name: Schema.optionalKey(Name) }),
    state: Schema.Struct({
      secret: Schema.Int,
      max: Schema.Int,
      players: Schema.Array(Schema.NullOr(Player)),
      winner: Schema.NullOr(Schema.Int),
      /** How many bots are yet to join. */
      bots: Schema.optionalKey(Schema.Int)
    }),
    init: ({
      random,
      options: { players = defaults.players, maxGuess = defaults.maxGuess, bots }
    }) => ({
      secret: random.int(0, maxGuess),
      max: maxGuess,
      players: Array.from({ length: players }, () => null),
      winner: null,
      ...(bots ? { bots } : {})
    }),
    join: ({ bots = 0, ...state }, { seat, player: given, addBot }) => {
      for (let bot = 1; bot <= bots; bot++) addBot({ name: `Bot ${bot}` })
      const player = { ...nameOf(given), guesses: 0, last: null, low: 0, high: state.max }
      return { state: { ...state, players: state.players.with(seat, player) } }
    },
    leave: (state, { seat }) => ({ state: { ...state, players: state.players.with(seat, null) } }),
    commands: (command) => ({
      guess: command(Schema.Struct({ value: Schema.Int }), (state, { value }, { seat, reject }) => {
        if (state.winner !== null) return reject("OtherPlayerWon", { winner: state.winner })
        if (value < 0 || value > state.max) return reject("OutOfRange", { max: state.max })
        const result = hint(value, state.secret)
        const before = state.players[seat]!
        const { guesses, low, high } = before
        const players = state.players.with(seat, {
          ...before,
          guesses: guesses + 1,
          last: value,
          low: result === "lower" ? low : Math.max(low, result === "won" ? value : value + 1),
          high: result === "higher" ? high : Math.min(high, result === "won" ? value : value - 1)
        })
        const winner = result === "won" ? seat : null
        return { state: { ...state, players, winner }, reply: { result } }
      })
    }),
    view: ({ secret, max, players, winner }, seat) => {
      const own = seat === undefined ? null : (players[seat] ?? null)
      return {
        max,
        you: own && { ...own, result: own.last === null ? null : hint(own.last, secret) },
        players: countsOf(players),
        winner,
        secret: winner === null ? null : secret
      }
    },
    listing: ({ max, players }) => ({ host: players.find(Boolean)?.name ?? null, max }),
    over: (state) => state.winner !== null,
    // Halving the range would leave a person little chance.
    bot: ({ you }, { random }) =>
      you && { command: "guess", input: { value: random.int(you.low, you.high) } },
    text: {
      parse: (line, { max }) => {
        // Chinese and Japanese keyboards type full-width digits and signs.
        const typed = line.replace(/[＋０-９]/g, (character) => character.normalize("NFKC"))
        return /^\+?\d+$/.test(typed) && Number(typed) <= max
          ? { command: "guess", input: { value: Number(typed) } }
          : `Enter a whole number from 0 to ${max}.`
      },
      render: ({ max, you, players, winner, secret }, seat) => {
        if (winner === seat) return `You won! The number was ${secret}.`
        if (winner !== null) {
          const result = `Player ${winner} won. The number was ${secret}.`
          return you === null ? result : `Sorry, another player won in the meantime!\n${result}`
        }
        if (you === null) {
          const counts = players.flatMap((player, at) =>
            player === null ? [] : [`player ${at}: ${player.guesses}`]
          )
          return `Guesses so far: ${counts.join(", ") || "none"}.`
        }
        if (you.result === null) return `Guess a number from 0 to ${max}.`
        return `${you.result === "higher" ? "Higher" : "Lower"} than ${you.last}.`
      }
    },
    history: true,
    retain: { finished: "1 day", unfinished: "1 day" },
    invariants: {
      "the secret is in every player's range": ({ secret, players }) =>
        players.every((player) => !player || (player.low <= secret && secret <= player.high)),
      "only the winner has guessed the secret": ({ secret, players, winner }) =>
        players.every((player, seat) => (player?.last === secret) === (seat === winner))
    },
    disguise: (state, seat, random) => {
      if (state.winner !== null) return state
      const { low = 0, high = state.max } = state.players[seat ?? -1] ?? {}
      const players = state.players.map((player, at) =>
        player && at !== seat ? { ...player, last: null, low: 0, high: state.max } : player
      )
      return { ...state, secret: random.int(low, high), players }
    },
    generate: (random, { max, you }) => ({
      command: "guess",
      input: {
        value: you && random.int(0, 3) > 0 ? random.int(you.low, you.high) : random.int(-1, max + 1)
      }
    })
  })

export type Guess = ReturnType<typeof define>

/** The game, with the seats and the upper bound of a room that is created with no options. */
export const guess: (defaults: { readonly players: number; readonly maxGuess: number }) => Guess =
  define
