import { Command } from "effect/cli"

export const kv = Command.make("kv")
