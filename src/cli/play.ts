/** `roomkeeper play`: a terminal for the line transport, for people without `nc`. */
import { Effect } from "effect"
import { Command } from "effect/cli"
import { expectations } from "../embed/options.ts"
import { defaults } from "../services/settings.ts"
import { asNumber, setting } from "./flags.ts"
import { converse } from "./play/conversation.ts"
import { openTerminal } from "./play/terminal.ts"

const aPort = {
  expected: "a port from 1 to 65535",
  holds: (value: unknown) => expectations.port.holds(value) && Number(value) > 0
}

const parameters = {
  host: setting("host", `The server's address (${defaults.host})`, {
    ...expectations.host,
    expected: "the server's name or address"
  }),
  port: setting<number>("port", `Its port for lines over TCP (${defaults.port})`, aPort, asNumber)
}

export const play = Command.make(
  "play",
  parameters,
  Effect.fnUntraced(function* ({ host = defaults.host, port = Number(defaults.port) }) {
    const terminal = yield* openTerminal
    yield* Effect.raceFirst(converse({ host, port }, terminal), terminal.abandoned)
  }, Effect.scoped)
).pipe(Command.withDescription("Play in this terminal, and resume if the server restarts"))
