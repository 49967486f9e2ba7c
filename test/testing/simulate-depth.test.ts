/** How far the simulator gets, what it tells of that, and which rooms it does not take for stuck. */
import { Machine, Schema } from "roomkeeper"
import { simulate } from "roomkeeper/testing"
import * as v from "valibot"
import { expect, test } from "vitest"
import { z } from "zod"

/** Its one command counts, unless `refuses` gives a reason. */
const tally = (parts: object = {}, refuses = (_count, _context): unknown => false): Machine =>
  Machine.define({
    name: "tally",
    seats: 2,
    state: Schema.Struct({ count: Schema.Int }),
    init: () => ({ count: 0 }),
    commands: (command) => ({
      add: command(({ count }, _, context) =>
        refuses(count, context) ? context.reject("No") : { state: { count: count + 1 } }
      )
    }),
    view: (state) => state,
    ...parts
  })

const below = (limit: number) => ({ invariants: { below: ({ count }) => count < limit } })

const storyOf = (machine: Machine): string => {
  const { failure } = simulate(machine, { runs: 30 })
  return [...failure.steps, failure.problem].join("\n")
}

test("steps sets the length of a run, and the result tells how far they got", () => {
  const game = tally({ over: ({ count }) => count === 100 })
  expect(simulate(game, { runs: 1, steps: 300 })).toMatchObject({
    moves: { total: 100, most: 100 },
    ended: 1
  })
  const short = simulate(game, { runs: 6, steps: 10 })
  expect(short.moves.most).toBeLessThan(10)
  expect(short.ended).toBe(0)
  expect(simulate(tally(), { runs: 1 }).ended).toBeUndefined()
})

test("a room of a hundred seats gets 64 players", () => {
  const game = tally({ seats: 100 }, (_, { seats }) => seats.length < 64)
  const { seats, accepted, failure } = simulate(game, { runs: 1, steps: 100 })
  expect(seats).toBeGreaterThanOrEqual(64)
  expect(accepted.add).toBeGreaterThan(0)
  expect(failure).toBeUndefined()
})

test.each([
  ["Zod", z.object({ name: z.string().max(300), stake: z.int().min(5).max(90_000) })],
  [
    "Valibot",
    v.object({
      name: v.pipe(v.string(), v.maxLength(300)),
      stake: v.pipe(v.number(), v.integer(), v.minValue(5), v.maxValue(90_000))
    })
  ]
])("it draws the edges of a schema of %s", (_, schema) => {
  const seen = new Set()
  const put = (_state, { name, stake }) => (seen.add(`${name.length} long`).add(stake), {})
  simulate(tally({ commands: (command) => ({ put: command(schema, put) }) }), { runs: 12 })
  for (const edge of ["0 long", "300 long", 5, 90_000]) expect(seen).toContain(edge)
})

const DAY = 86_400_000

test.each<[string, Machine]>([
  ["more players than it has clients", tally({ seats: 70 }, (_, { seats }) => seats.length < 70)],
  ["one who is offline", tally({ presence: {} }, (_, { seats }) => seats.some((s) => !s.online))],
  ["a day of the week", tally({}, (_, { now }) => Math.floor(now / DAY) % 7 !== 3)],
  [
    "the operator",
    tally({
      commands: (command) => ({
        add: command((_, _input, { reject }) => reject("No")),
        open: command.operator(() => ({}))
      })
    })
  ]
])("a room that waits for %s is not stuck", (_, machine) => {
  expect(simulate(machine, { runs: 3, steps: 80 })).toMatchObject({
    failure: undefined,
    warnings: []
  })
})

test.each<[string, Machine]>([
  ["who is signed in", tally({}, (_, { user }) => user === undefined)],
  ["chance", tally({}, (_, { random }) => random.int(0, 1e9) > 0)]
])("a refusal that rests on %s gives only a warning", (_, machine) => {
  expect(simulate(machine, { runs: 1, steps: 20 })).toMatchObject({
    failure: undefined,
    warnings: [{ seed: 1, problem: expect.stringContaining("may be stuck") }]
  })
})

test("a bot's moves are steps of the report", () => {
  const game = tally(
    {
      ...below(1),
      join: (_, { seat, addBot }) => (seat === 0 ? addBot() : {}),
      leave: (_, { seat, addBot }) => (seat === 1 ? addBot() : {}),
      bot: () => ({ command: "add" })
    },
    (_, { seats, seat }) => !seats.find((each) => each.seat === seat).bot
  )
  expect(storyOf(game)).toMatch(/A bot takes seat 1\n.*clock.*\n.*The bot of seat 1 sends add\n/)
})

test("presence and the end of a grace are steps of the report", () => {
  const leave = (_, { reason }) => ({ state: { count: reason === "absent" ? 1 : 0 } })
  expect(storyOf(tally({ ...below(1), presence: { grace: "1 minute" }, leave }))).toMatch(
    /Seat 0 comes online[^]*Seat 0 goes offline[^]*The grace of seat 0 ends\n/
  )
})

test.each([
  [() => ({ command: "jump" }), /The bot failed: .*no command "jump"/],
  [(view) => view.board.length, /The bot failed: .*\nIt happened at test.*:\d+, for seat 0/]
])("a bot's fault is reported, though no bot is seated (%#)", (bot, words) => {
  expect(storyOf(tally({ bot }))).toMatch(words)
})

test("a bot's rejected move is a warning", () => {
  const game = tally({ bot: () => ({ command: "add" }) }, (count, { seat }) => count % 2 !== seat)
  const { warnings, failure } = simulate(game, { runs: 5, steps: 20 })
  expect(failure).toBeUndefined()
  expect(warnings).toMatchObject([{ problem: expect.stringContaining("was rejected with No") }])
})

test("a call of Date.now is a failure even if the rule catches what it throws", () => {
  const hiding = () => {
    try {
      return Date.now() < 0
    } catch {
      return false
    }
  }
  expect(storyOf(tally({}, hiding))).toContain("not deterministic: it calls Date.now()")
})

test.each(["format", "formatToParts"])("Intl's %s reads the clock if it gets no date", (method) => {
  const formatter = new Intl.DateTimeFormat("en")
  expect(storyOf(tally({}, () => !formatter[method]()))).toContain("DateTimeFormat with no date")
  const sound = tally({}, (_, { now }) => !formatter[method](now))
  expect(simulate(sound, { runs: 1 }).failure).toBeUndefined()
})

test("a game ends though its bot leaves it to the players to start it", () => {
  const commands = (command) => ({
    deal: command(({ count }, _, { seats, reject }) =>
      count > 0 || seats.length < 2 ? reject("No") : { state: { count: 1 } }
    ),
    say: command(Schema.Int, ({ count }, number, { reject }) =>
      count > 0 && number === count * 7919 ? { state: { count: count + 1 } } : reject("No")
    )
  })
  const bot = ({ count }) => (count > 0 ? { command: "say", input: count * 7919 } : undefined)
  const game = tally({ commands, bot, over: ({ count }) => count === 50 })
  expect(simulate(game, { runs: 10 }).ended).toBeGreaterThan(0)
})

test("a rule may print, and generate may use Math.random and still replays", () => {
  const generate = () => ({ command: Math.random() < 0.5 ? "add" : "say" })
  const commands = (command) => ({
    add: command(({ count }) => ({ state: { count: count + 1 } })),
    say: command(({ count }) => (count === 0 && console.debug(), {}))
  })
  const [first, second] = [1, 2].map(() => simulate(tally({ commands, generate }), { runs: 2 }))
  expect(first.failure).toBeUndefined()
  expect(second).toEqual(first)
})

test("a listing that gives a secret away is reported", () => {
  const game = tally({
    view: () => null,
    listing: ({ count }) => ({ isEven: count % 2 === 0 }),
    disguise: (_state, _seat, random) => ({ count: random.int(0, 9) })
  })
  expect(storyOf(game)).toContain("The listing gives a secret away")
})
