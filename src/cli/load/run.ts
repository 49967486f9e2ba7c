/** One load test: checks what it is given, fills the rooms, and reports while they play. */
import { setMaxListeners } from "node:events"
import { Console, Effect, Result, Schedule } from "effect"
import { createClient } from "../../client/index.ts"
import { messageOf, type StartupError } from "../../domain/errors.ts"
import { rulesOf } from "../../domain/machine/machine.ts"
import type { Rules } from "../../domain/machine/rules.ts"
import { seededRandom } from "../../domain/random.ts"
import type { Codec } from "../../domain/values/codec.ts"
import { drawOptions, drawPlayer } from "../../testing/simulator/planning/inputs.ts"
import { fits } from "../../testing/simulator/planning/shape.ts"
import { CommandFailed } from "../report.ts"
import { machinesOf } from "../simulate/task.ts"
import { fillRoom, type Plan, playGames } from "./games.ts"
import { Tally } from "./tally.ts"

export interface LoadOptions {
  readonly source: string
  readonly urls: ReadonlyArray<string>
  readonly players: number
  readonly seconds: number
  readonly pauseMs: number | undefined
  readonly start: ReadonlyArray<string>
  readonly player: unknown
  readonly options: unknown
  readonly auth: string | undefined
}

/** How long a call keeps trying before it counts as an error. */
const TIMEOUT_MS = 10_000

const PROGRESS_LINES = 10

const failed = (message: string) => new CommandFailed({ message })

/** Makes the value of a flag: the one that is given, else `{}` if that fits, else a drawn one. */
const inputFor = (flag: string, codec: Codec | undefined, given: unknown, draw: () => unknown) => {
  const decoded = Result.try(() => codec?.decode(given ?? {}))
  if (Result.isSuccess(decoded)) return () => given ?? {}
  const failure = given === undefined ? Result.try(draw) : decoded
  if (Result.isSuccess(failure)) return draw
  throw new Error(`${messageOf(failure.failure)}\nGive --${flag} JSON that fits the machine.`)
}

const STARTS = [/^ready/i, /^start/i, /^begin/i, /^deal/i]

/** A bot that only plays its turns leaves it to others to start the game. */
const startOf = ({ name, commands }: Rules, given: ReadonlyArray<string>) => {
  const plain = Array.from(commands)
    .filter(([, { operatorOnly, input }]) => !operatorOnly && (!input || fits(input, {})))
    .map(([command]) => command)
  const unfit = given.find((command) => !plain.includes(command))
  if (unfit !== undefined) {
    throw new Error(`--start: "${name}" has no command "${unfit}" for a seat that needs no input.`)
  }
  return given.length > 0 ? given : STARTS.flatMap((word) => plain.filter((one) => word.test(one)))
}

const planFor = (rules: Rules, given: LoadOptions, tally: Tally, signal: AbortSignal): Plan => {
  const { pauseMs = 0 } = given
  const start = startOf(rules, given.start)
  const random = seededRandom(crypto.randomUUID())
  const drawing = { random, edgeRate: 0 }
  const player = inputFor("player", rules.player, given.player, () => drawPlayer(rules, drawing))
  const options = inputFor("options", rules.options, given.options, () =>
    drawOptions(rules, drawing)
  )()
  return { rules, random, player, options, start, pauseMs, tally, signal }
}

/** Opens the first room. It shows that the server answers, and how many players a room takes. */
const prepare = async (plan: Plan, { urls, auth, players }: LoadOptions) => {
  const { name: machine, definition } = plan.rules
  const clients = urls.map((_, at) => {
    const url = [...urls.slice(at), ...urls.slice(0, at)]
    return createClient({ machine, url, auth, timeoutMs: TIMEOUT_MS })
  })
  const { seats = 0 } = definition
  const most = typeof seats === "number" ? seats : seats(plan.rules.options.decode(plan.options))
  const first = await fillRoom(plan, clients[0]!, Math.min(most, players), () => {}).catch(
    (error) => {
      throw new Error(`Cannot play "${machine}" at ${urls.join(", ")}: ${messageOf(error)}`)
    }
  )
  return { clients, first }
}

export const run = Effect.fnUntraced(function* (
  given: LoadOptions
): Effect.fn.Return<void, CommandFailed | StartupError> {
  const { source, players, seconds } = given
  const rules = (yield* machinesOf(source)).map(rulesOf).find(({ definition }) => definition.bot)
  if (rules === undefined) {
    const example = 'bot: (view, { seat, random }) => ({ command: "…", input: … })'
    return yield* failed(`${source} has no machine with a "bot" to play.\nAdd: ${example}`)
  }
  const life = new AbortController()
  setMaxListeners(Infinity, life.signal)
  const tally = new Tally()
  const explain = (error: unknown) => failed(messageOf(error))
  const plan = yield* Effect.try({
    try: () => planFor(rules, given, tally, life.signal),
    catch: explain
  })
  const { clients, first } = yield* Effect.tryPromise({
    try: () => prepare(plan, given),
    catch: explain
  })

  tally.begin()
  const size = first.length
  const games = Array.from({ length: Math.ceil(players / size) }, (_, at) => {
    const count = Math.min(size, players - at * size)
    return playGames(plan, clients[at % clients.length]!, count, at === 0 ? first : undefined)
  })
  yield* Console.log(`${rules.name}: ${players} players in ${games.length} rooms, ${seconds} s`)
  const progress = Effect.schedule(
    Effect.suspend(() => Console.error(tally.progress())),
    Schedule.spaced(`${Math.min(10, Math.ceil(seconds / PROGRESS_LINES))} seconds`)
  )
  const finish = Effect.promise(async () => {
    tally.end()
    life.abort()
    await Promise.all(games)
    return tally.summary(players)
  })
  // Ctrl-C ends it early, with the figures so far.
  yield* Effect.raceFirst(Effect.sleep(`${seconds} seconds`), progress).pipe(
    Effect.ensuring(Effect.flatMap(finish, Console.log))
  )
  if (tally.moves > 0) return
  if (tally.sent > 0) return yield* failed("No move was accepted.")
  return yield* failed(
    "No bot had a move.\nIf a game must be started, name the commands for that with --start. " +
      "If it needs a full room, give more --players."
  )
})
