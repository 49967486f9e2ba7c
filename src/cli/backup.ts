import { Command } from "effect/cli"

export const backup = Command.make("backup")
