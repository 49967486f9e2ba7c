import { Command } from "effect/cli"

export const simulate = Command.make("simulate")
