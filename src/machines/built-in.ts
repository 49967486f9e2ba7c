/** The machines that come with the server, by name. */
import type { Machine } from "../domain/machine/machine.ts"
import { counter } from "./counter.ts"
import { guess } from "./guess.ts"
import { keyspace } from "./keyspace/machine.ts"
import { tasks } from "./tasks.ts"
import { users } from "./users.ts"

export const builtInNames = ["guess", "counter", "users", "tasks", "keyspace"] as const

export type BuiltInName = (typeof builtInNames)[number]

export const isBuiltInName = (name: unknown): name is BuiltInName =>
  builtInNames.some((known) => known === name)

export const gameDefaults = { players: 3, maxGuess: 100 } as const

export const builtIns = ({
  players = gameDefaults.players,
  maxGuess = gameDefaults.maxGuess
}: {
  readonly players?: number | undefined
  readonly maxGuess?: number | undefined
} = {}): Readonly<Record<BuiltInName, Machine>> => ({
  guess: guess({ players, maxGuess }),
  counter,
  users,
  tasks,
  keyspace
})
