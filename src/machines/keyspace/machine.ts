/** Redis's string keys as a machine: one room is one database, and each key is an entry. */
import { Schema } from "effect"
import { Machine } from "../../domain/machine/machine.ts"
import { fitsArity, keyword, quoted, type Words } from "./arguments.ts"
import { type KeyCommand, LARGEST_REPLY_BYTES } from "./command.ts"
import { expiryCommands } from "./expiry.ts"
import { randomCommands, randomKey } from "./generate.ts"
import { Keys } from "./keys.ts"
import { nameCommands } from "./names.ts"
import { isList, Refusal, type Reply, replyTo, wrongArity } from "./reply.ts"
import { collections, deadlineKey, HASH_LENGTH, State, weightOf } from "./stored.ts"
import { stringCommands } from "./strings.ts"

export const keyCommands: ReadonlyMap<string, KeyCommand> = new Map(
  Object.entries({ ...stringCommands, ...nameCommands, ...expiryCommands })
)

/** After this much work `run` stops, so that other rooms get their turn and replies get sent. */
const TURN_BYTES = 4 * 1024 * 1024
const TURN_CHANGES = 10_000

const bytesOf = (reply: Reply): number => {
  if (isList(reply)) return reply.reduce((bytes: number, item) => bytes + bytesOf(item), 0)
  return typeof reply === "string" ? reply.length : 0
}

const execute = (keys: Keys, words: Words): Reply => {
  const name = keyword(words[0])
  const command = keyCommands.get(name)
  if (command === undefined) return new Refusal(`unknown command '${quoted(name)}'`).reply
  if (!fitsArity(command, words)) return wrongArity(name).reply
  try {
    const reply = command.run(keys, words[1] ?? "", words)
    keys.effort += bytesOf(reply)
    return reply
  } catch (thrown) {
    return replyTo(thrown)
  }
}

const Commands = Schema.Array(Schema.Array(Schema.String))

/** A write that would take the keys past this much memory is refused. */
const maxBytes = Schema.optionalKey(Schema.Natural)

export const keyspace = Machine.define({
  name: "keyspace",
  access: "operator",
  state: State,
  entries: collections,
  init: () => ({ lastStamp: 0, bytes: 0, sweepAt: null }),
  commands: (command) => ({
    /** Runs the pipelines of many clients. A command that has no reply was not run. */
    run: command(
      Schema.Struct({ pipelines: Schema.Array(Commands), maxBytes }),
      (state, input, context) => {
        const keys = new Keys(state, context, input.maxBytes)
        const reply = input.pipelines.map((commands) => {
          const replies: Array<Reply> = []
          for (const words of commands) {
            if (keys.effort > TURN_BYTES || keys.changeCount > TURN_CHANGES) break
            replies.push(execute(keys, words))
          }
          return replies
        })
        return { state: keys.finish(), reply }
      }
    ),

    /** Gives each key's stamp, for `exec`. */
    watch: command(
      Schema.Struct({ keys: Schema.Array(Schema.String) }),
      (state, input, context) => {
        const keys = new Keys(state, context)
        const reply = input.keys.map((key) => keys.watch(key))
        return { state: keys.finish(), reply }
      }
    ),

    /** Runs all of the commands, or none and replies `null` if a watched key has changed. */
    exec: command(
      Schema.Struct({
        commands: Commands,
        watched: Schema.Array(Schema.Tuple([Schema.String, Schema.Int])),
        maxBytes
      }),
      (state, input, context) => {
        const keys = new Keys(state, context, input.maxBytes)
        if (input.watched.some(([key, stamp]) => keys.stampOf(key) !== stamp))
          return { reply: null }
        const reply: Array<Reply> = []
        for (const words of input.commands) {
          reply.push(execute(keys, words))
          if (keys.effort > LARGEST_REPLY_BYTES || keys.changeCount > keys.mostChanges) {
            return context.reject("TransactionTooLarge")
          }
        }
        return { state: keys.finish(), reply }
      }
    )
  }),
  timers: { sweep: (state, context) => ({ state: new Keys(state, context).sweep() }) },
  view: ({ bytes }, _, { entries }) => ({
    keys: entries.keys.size,
    expiring: entries.deadlines.size,
    bytes
  }),
  generate: (random) => {
    const commands = randomCommands(random)
    const maxBytes = random.pick([400, 10_000, 10_000])
    const key = randomKey(random)
    return random.pick([
      { command: "run", input: { pipelines: [commands, randomCommands(random)], maxBytes } },
      { command: "exec", input: { commands, watched: [], maxBytes } },
      { command: "exec", input: { commands, watched: [[key, random.int(1, 9)]], maxBytes } },
      { command: "watch", input: { keys: [key] } }
    ] as const)
  },
  invariants: {
    "the deadlines are those of the keys": (_, { entries }) => {
      const listed = [...entries.keys.range()].flatMap(([slot, { deadline }]) =>
        deadline === null ? [] : entries.deadlines.has(deadlineKey(deadline, slot))
      )
      return listed.length === entries.deadlines.size && !listed.includes(false)
    },
    "a sweep is due while keys expire": ({ sweepAt }, { entries }) =>
      entries.deadlines.size === 0 || sweepAt !== null,
    "the keys weigh what the state says": ({ bytes }, { entries }) =>
      [...entries.keys.range()].reduce(
        (rest, [slot, { value }]) => rest - weightOf(slot.slice(HASH_LENGTH), value),
        bytes
      ) === 0
  }
})
