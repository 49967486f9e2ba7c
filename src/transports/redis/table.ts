/** The one table of commands. It decides what a request means, and answers `COMMAND` and `HELP`. */
import { fitsArity, keyword, quoted, type Words } from "../../machines/keyspace/arguments.ts"
import { NO_KEYS } from "../../machines/keyspace/command.ts"
import { Refusal, type Reply, wrongArity } from "../../machines/keyspace/reply.ts"
import { type Command, type Commands, immediate } from "./command.ts"
import { connectionCommands } from "./commands/connection.ts"
import { keyspaceCommands } from "./commands/keys.ts"
import { pubsubCommands } from "./commands/pubsub.ts"
import { roomCommands } from "./commands/rooms.ts"
import { serverCommands } from "./commands/server.ts"

export interface Row extends Command {
  readonly name: string
}

const MOST_DESCRIBED = 1024

const subcommandsOf = (family: string): Array<string> =>
  [...table.keys()].filter((name) => name.startsWith(`${family}|`))

const topNames = (): Array<string> => [...new Set([...table.keys()].map(familyOf))]

const familyOf = (name: string): string => name.split("|")[0]!

const statuses = (texts: ReadonlyArray<string>): Array<Reply> => texts.map((status) => ({ status }))

const describe = (name: string): Reply => {
  const family = families.has(name) ? { arity: -2, flags: [], keys: NO_KEYS } : undefined
  const signature = table.get(name) ?? family
  if (signature === undefined) return null
  const { arity, flags, keys } = signature
  const none: Reply = { kind: "set", items: [] }
  const subcommands = subcommandsOf(name).map(describe)
  return [
    name,
    arity,
    { kind: "set", items: statuses(flags) },
    ...keys,
    none,
    none,
    none,
    subcommands
  ]
}

const namesIn = (words: Words): Array<string> => {
  if (words.length > MOST_DESCRIBED) throw new Refusal("too many command names")
  return words.length > 2 ? words.slice(2).map(keyword) : topNames()
}

const introspection: Commands = {
  command: immediate(-1, [], () => topNames().map(describe)),
  "command|count": immediate(2, [], () => topNames().length),
  "command|list": immediate(2, [], () => [...new Set([...topNames(), ...table.keys()])]),
  "command|info": immediate(-2, [], (_, words) => namesIn(words).map(describe))
}

const commands: Commands = {
  ...connectionCommands,
  ...serverCommands,
  ...keyspaceCommands,
  ...pubsubCommands,
  ...roomCommands,
  ...introspection
}

/** The commands that have subcommands. */
const families: ReadonlySet<string> = new Set(
  Object.keys(commands)
    .filter((name) => name.includes("|"))
    .map(familyOf)
)

const help = (family: string): Command =>
  immediate(2, [], () =>
    statuses(subcommandsOf(family).map((name) => name.replace("|", " ").toUpperCase()))
  )

const table: ReadonlyMap<string, Row> = new Map(
  [
    ...Object.entries(commands),
    ...[...families].map((family) => [`${family}|help`, help(family)] as const)
  ].map(([name, { arity, flags, keys, run, isBatched }]) => [
    name,
    { name, arity, flags, keys, run, isBatched }
  ])
)

/** The rows that one word names, in the two spellings that clients use. */
const usual: ReadonlyMap<string | undefined, Row> = new Map(
  [...table.values()]
    .filter(({ name }) => !families.has(familyOf(name)))
    .flatMap((row) => [row.name, row.name.toUpperCase()].map((word) => [word, row] as const))
)

const unknown = (words: Words): Refusal => {
  let start = ""
  for (let at = 1; at < words.length && start.length < 128; at++) {
    start += `'${quoted(words[at], 128 - start.length)}' `
  }
  return new Refusal(`unknown command '${quoted(words[0])}', with args beginning with: ${start}`)
}

const rowOf = (words: Words): Row | Refusal => {
  const name = keyword(words[0])
  let row = name.includes("|") ? undefined : table.get(name)
  if (families.has(name) && words.length > 1) {
    row = table.get(`${name}|${keyword(words[1])}`)
    if (row === undefined) {
      return new Refusal(
        `unknown subcommand '${quoted(words[1])}'. Try ${name.toUpperCase()} HELP.`
      )
    }
  }
  return row ?? (families.has(name) ? wrongArity(name) : unknown(words))
}

/** The command that a request names, if it has as many arguments as that takes. */
export const lookUp = (words: Words): Row | Refusal => {
  const row = usual.get(words[0]) ?? rowOf(words)
  return row instanceof Refusal || fitsArity(row, words) ? row : wrongArity(row.name)
}
