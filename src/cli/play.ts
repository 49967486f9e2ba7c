import { Command } from "effect/cli"

export const play = Command.make("play")
