/** `roomkeeper load`: a machine's bot plays against a server, and tells how that held up. */
import { Effect, Result } from "effect"
import { Argument, Command } from "effect/cli"
import { wholeNumber } from "../embed/options.ts"
import { defaults } from "../services/settings.ts"
import { asNumber, listSetting, setting } from "./flags.ts"

const LOCAL = `http://${defaults.host}:${defaults.httpPort}`
const PLAYERS = 100
const SECONDS = 10

const someText = { expected: "some text", holds: (value: unknown) => value !== "" }
const someJson = {
  expected: `JSON, such as '{"name":"Ann"}'`,
  holds: (value: unknown) => value !== undefined
}
const asJson = (text: string): unknown => Result.getOrUndefined(Result.try(() => JSON.parse(text)))

const parameters = {
  source: Argument.String("machine").pipe(
    Argument.withDescription('A machine file with a "bot", or guess')
  ),
  urls: listSetting("url", `The server's HTTP address, or those of several nodes (${LOCAL})`, {
    expected: `an address such as ${LOCAL}`,
    holds: (urls) => [urls].flat().every((url) => /^(http|ws)s?:\/\/./.test(String(url)))
  }),
  players: setting<number>("players", `How many play (${PLAYERS})`, wholeNumber(1, 1e5), asNumber),
  seconds: setting<number>("seconds", `For how long (${SECONDS})`, wholeNumber(1, 1e6), asNumber),
  pauseMs: setting<number>(
    "pause",
    "Milliseconds that a player waits before a move, on average (0)",
    wholeNumber(0, 1e6),
    asNumber
  ),
  start: listSetting(
    "start",
    "The commands to send when no player has a move (ready, start, begin or deal)",
    someText
  ),
  player: setting<unknown>("player", "JSON for each join (from the schema)", someJson, asJson),
  options: setting<unknown>("options", "JSON for each room (from the schema)", someJson, asJson),
  auth: setting("auth", "The credential that every player signs in with", someText)
}

export const load = Command.make(
  "load",
  parameters,
  Effect.fnUntraced(function* ({ urls, players = PLAYERS, seconds = SECONDS, ...rest }) {
    // Loaded only now, so that no other command pays for it.
    const { run } = yield* Effect.promise(() => import("./load/run.ts"))
    yield* run({ ...rest, urls: urls.length > 0 ? urls : [LOCAL], players, seconds })
  })
).pipe(Command.withDescription("Let a machine's bot play against a server, and measure it"))
