/** Twenty small games. Each has a bug if it is made with `true`, and is otherwise sound. */
import { randomInt } from "node:crypto"
import { Machine, Schema } from "roomkeeper"

const { Int, Struct } = Schema
const between = (minimum: number, maximum: number) =>
  Int.check(Schema.isBetween({ minimum, maximum }))
const upTo = (length: number) => Array.from({ length }, (_, at) => at)

/** The state needs no schema of its own here, and by default everyone sees it. */
const game = (first: object, parts: object): Machine =>
  Machine.define({
    name: "planted",
    seats: 2,
    state: Schema.Json,
    init: () => first,
    view: (state) => state,
    ...parts
  } as never)

/** A game of one command, which stores what `keep` makes of its input. */
const form = (input: Schema.Top, keep, isSound): Machine =>
  game(
    { kept: null },
    {
      commands: (command) => ({
        put: command(input, (_, given) => ({ state: { kept: keep(given) } }))
      }),
      invariants: { sound: ({ kept }) => kept === null || isSound(kept) }
    }
  )

/** A game whose one command counts, and calls `rarely` on every fortieth count. */
const counting = (rarely: () => unknown): Machine =>
  game(
    { count: 0 },
    {
      commands: (command) => ({
        count: command(({ count }) => {
          if (count % 40 === 39) rarely()
          return { state: { count: count + 1 } }
        })
      })
    }
  )

/** Two seats, which each hold three secret cards. */
const hands = (view: (hands: number[][], seat: number | undefined) => unknown): Machine =>
  game(
    { hands: [[], []] },
    {
      commands: (command) => ({
        draw: command((_, _input, { draft, seat, random }) => {
          draft.hands[seat] = upTo(3).map(() => random.int(1, 9))
        })
      }),
      view: (state, seat) => view(state.hands, seat),
      disguise: (state, seat, random) => ({
        hands: state.hands.map((hand, at) =>
          at === seat ? hand : hand.map(() => random.int(1, 9))
        )
      })
    }
  )

const sum = (numbers: number[]) => numbers.reduce((a, b) => a + b, 0)

export const planted: Record<string, [found: RegExp, make: (bug: boolean) => Machine]> = {
  "the last of 13 tricks is not counted": [
    /"sound" does not hold/,
    (bug) =>
      game(
        { held: upTo(4).map((seat) => upTo(13).map((at) => 4 * at + seat)), plays: 0, tricks: 0 },
        {
          seats: 4,
          commands: (command) => ({
            play: command(between(0, 51), ({ held, plays }, card, { draft, seat, reject }) => {
              if (plays % 4 !== seat) return reject("NotYourTurn")
              if (!held[seat].includes(card)) return reject("NotYourCard")
              draft.held[seat] = held[seat].filter((other) => other !== card)
              if (++draft.plays % 4 === 0 && !(bug && draft.plays === 52)) draft.tricks++
            })
          }),
          over: ({ plays }) => plays === 52,
          invariants: { sound: ({ plays, tricks }) => tricks === Math.floor(plays / 4) }
        }
      )
  ],
  "a byte wraps on move 256 of a game that one can resign": [
    /"sound" does not hold/,
    (bug) =>
      game(
        { moves: 0, shown: 0, resigned: false },
        {
          commands: (command) => ({
            move: command(({ moves }, _, { draft, seat, reject }) => {
              if (moves % 2 !== seat) return reject("NotYourTurn")
              draft.shown = bug ? ++draft.moves & 255 : ++draft.moves
            }),
            resign: command((_, _input, { draft }) => void (draft.resigned = true))
          }),
          over: ({ resigned }) => resigned,
          invariants: { sound: ({ moves, shown }) => moves === shown }
        }
      )
  ],
  "a quiz runs out of questions in its last timed round": [
    /view failed/,
    (bug) =>
      game(
        { round: 0, answers: 0 },
        {
          init: ({ schedule }) => (schedule("next", "20 seconds"), { round: 0, answers: 0 }),
          timers: { next: (_, { draft, schedule }) => (draft.round++, schedule("next", 20_000)) },
          commands: (command) => ({
            answer: command((_, _input, { draft }) => void draft.answers++)
          }),
          view: ({ round }) => upTo(bug ? 60 : 61)[round].toFixed(),
          over: ({ round }) => round === 60
        }
      )
  ],
  "the thirtieth order, whose id only the view tells, is paid twice": [
    /"sound" does not hold/,
    (bug) =>
      game(
        { order: "first-order", served: 0, paid: 0 },
        {
          commands: (command) => ({
            serve: command(Struct({ id: Schema.String }), ({ order }, { id }, context) => {
              if (id !== order) return context.reject("NoSuchOrder")
              context.draft.order = context.random.uuid()
              context.draft.paid += ++context.draft.served === 30 && bug ? 2 : 1
            })
          }),
          invariants: { sound: ({ served, paid }) => served === paid }
        }
      )
  ],
  "only the bot gets to the last of twenty locks": [
    /command "open" failed/,
    (bug) =>
      game(
        { lock: 0 },
        {
          commands: (command) => ({
            open: command(Schema.String, ({ lock }, word, { reject }) => {
              if (word !== `key ${lock * 7}`) return reject("Wrong")
              return { state: { lock: upTo(bug ? 20 : 21)[lock + 1].valueOf() } }
            })
          }),
          over: ({ lock }) => lock === 20,
          bot: ({ lock }) => ({ command: "open", input: `key ${lock * 7}` })
        }
      )
  ],
  "seat 32 shares a bit with seat 0": [
    /"sound" does not hold/,
    (bug) =>
      game(
        { marks: [] },
        {
          seats: 40,
          join: (_, { draft, seat }) => void (draft.marks[seat] = bug ? 1 << seat : 2 ** seat),
          commands: (command) => ({ wave: command(() => ({})) }),
          view: () => null,
          invariants: { sound: ({ marks }) => new Set(marks).size === marks.length }
        }
      )
  ],
  "the roles for exactly seven of ten are missing": [
    /command "start" failed/,
    (bug) =>
      game(
        { wolves: 0 },
        {
          seats: 10,
          open: ({ wolves }) => wolves === 0,
          commands: (command) => ({
            start: command((_, _input, { seats: { length }, reject }) => {
              if (length < 5) return reject("TooFew")
              const roles = bug && length === 7 ? undefined : { wolves: length >> 2 }
              return { state: { wolves: roles.wolves } }
            })
          }),
          over: ({ wolves }) => wolves > 0
        }
      )
  ],
  "the highest stake is off the table of odds": [
    /command "put" failed/,
    (bug) =>
      form(
        Struct({ stake: between(1, 5000) }),
        ({ stake }) => (stake < 5000 || !bug ? stake : undefined).toFixed(),
        Boolean
      )
  ],
  "a large amount is cut to 32 bits": [
    /"sound" does not hold/,
    (bug) =>
      form(
        Struct({ amount: Int.check(Schema.isGreaterThan(0)) }),
        ({ amount }) => (bug ? amount | 0 : amount),
        (amount) => amount > 0
      )
  ],
  "a name is cut in the midst of an emoji": [
    /command "put" failed/,
    (bug) =>
      form(
        Schema.NonEmptyString.check(Schema.isPattern(/^\P{Cs}+$/u), Schema.isMaxLength(12)),
        (name) => encodeURIComponent(bug ? name[0] : [...name][0]),
        Boolean
      )
  ],
  "a word that every object has counts as known": [
    /"sound" does not hold/,
    (bug) =>
      form(
        Struct({ word: Schema.String }),
        ({ word }) => (bug ? word in { cat: 1 } : word === "cat") && word !== "cat",
        (isWrong) => !isWrong
      )
  ],
  "a full list of fifty loses its last item": [
    /"sound" does not hold/,
    (bug) =>
      form(
        Struct({ picks: Schema.Array(between(0, 9)).check(Schema.isMaxLength(50)) }),
        ({ picks }) => picks.length - picks.slice(0, bug ? 49 : 50).length,
        (lost) => lost === 0
      )
  ],
  "a full board with no winner never ends": [
    /is stuck/,
    (bug) =>
      game(
        { cells: [] },
        {
          commands: (command) => ({
            mark: command(
              Struct({ x: between(0, 4), y: between(0, 4) }),
              ({ cells }, { x, y }, { draft, seat, reject }) => {
                if (cells.length % 2 !== seat) return reject("NotYourTurn")
                if (cells.includes(5 * y + x)) return reject("Taken")
                draft.cells.push(5 * y + x)
              }
            )
          }),
          over: ({ cells }) => !bug && cells.length === 25
        }
      )
  ],
  "the turn stays with one who has left": [
    /is stuck/,
    (bug) =>
      game(
        { turn: null },
        {
          seats: 3,
          open: ({ turn }) => turn === null,
          leave: ({ turn }, { seat, seats }) =>
            turn === seat && !bug ? { state: { turn: seats[0]?.seat ?? null } } : {},
          commands: (command) => ({
            pass: command(({ turn }, _, { seat, seats, reject }) =>
              (turn ?? seat) === seat
                ? { state: { turn: (seats.find((other) => other.seat > seat) ?? seats[0]).seat } }
                : reject("NotYourTurn")
            )
          })
        }
      )
  ],
  "nobody can pay the lowest bid, of any size": [
    /may be stuck/,
    (bug) =>
      game(
        { coins: 20 },
        {
          commands: (command) => ({
            bid: command(Int, ({ coins }, bid, { reject }) =>
              bid < 3 || bid > coins ? reject("BadBid") : { state: { coins: coins - bid } }
            )
          }),
          over: ({ coins }) => coins < (bug ? 1 : 3)
        }
      )
  ],
  "the time of day is read and thrown away": [
    /not deterministic/,
    (bug) => counting(() => (bug ? performance.now() : new Date(0)))
  ],
  "a die from node:crypto is rolled and thrown away": [
    /not deterministic/,
    (bug) => counting(() => bug && randomInt(6))
  ],
  "the order of the seats tells who leads": [
    /can tell/,
    (bug) =>
      hands((all, seat) => ({
        own: all[seat] ?? null,
        seats: bug ? [0, 1].sort((a, b) => sum(all[a]) - sum(all[b])) : [0, 1]
      }))
  ],
  "a spectator sees the first seat's hand": [
    /spectator can tell/,
    (bug) => hands((all, seat) => all[bug ? (seat ?? 0) : seat] ?? null)
  ],
  "a pause that outlasts its player is never lifted": [
    /is stuck/,
    (bug) =>
      game(
        { away: [] },
        {
          presence: {
            grace: "10 seconds",
            offline: (_, { draft, seat }) => void draft.away.push(seat),
            online: ({ away }, { seat }) => ({ state: { away: away.filter((at) => at !== seat) } })
          },
          open: ({ away }) => away.length === 0,
          leave: ({ away }, { seat }) =>
            bug ? {} : { state: { away: away.filter((at) => at !== seat) } },
          commands: (command) => ({
            go: command(({ away }, _, { reject }) => (away.length > 0 ? reject("Paused") : {}))
          })
        }
      )
  ]
}
