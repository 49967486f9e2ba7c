import { Command } from "effect/cli"

export const copy = Command.make("copy")
