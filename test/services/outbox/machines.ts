/** A machine that starts and sends what it is told to, and a server to try it on. */
import { Effect } from "effect"
import { TestClock } from "effect/testing"
import { Machine, Schema } from "roomkeeper"
import { operator, settle, startRooms } from "../../support/rooms.ts"

const Note = Schema.Struct({
  to: Schema.String,
  text: Schema.String,
  machine: Schema.optionalKey(Schema.String),
  command: Schema.optionalKey(Schema.String)
})

/** Its state is a log of what has happened to it. `run` is what its two jobs do. */
export const relayWith = ({ run = async (_input, _attempt) => "", job = {}, ...parts } = {}) =>
  Machine.define({
    name: "relay",
    seats: 0,
    state: Schema.Struct({ log: Schema.Array(Schema.String), over: Schema.Boolean }),
    init: () => ({ log: [], over: false }),
    jobs: (define) => {
      const work = define({
        input: Schema.String,
        output: Schema.String,
        run,
        done: (_, { input, output }, { draft }) => void draft.log.push(`done ${input} ${output}`),
        failed: (_, { input, error }, { draft }) => void draft.log.push(`failed ${input} ${error}`),
        ...job
      })
      return { work, other: work }
    },
    commands: (command) => ({
      start: command(Schema.Array(Schema.String), (_, inputs, { start, reject, draft }) => {
        for (const input of inputs) start(input === "other" ? "other" : "work", input)
        if (inputs.includes("last")) draft.over = true
        if (inputs.includes("no")) return reject("No")
      }),
      tell: command(Schema.Array(Note), (_, notes, { send }) => {
        for (const { machine = "relay", to, command = "hear", text } of notes) {
          send(machine, to, command, text)
        }
      }),
      hear: command(Schema.String, (_, text, { draft, from, reject }) => {
        if (text.startsWith("no")) return reject("No")
        if (text === "throw") throw new Error("Broken")
        draft.log.push(`${from?.id}: ${text}`)
      }),
      echo: command(Schema.String, (_, text, { send, from }) =>
        send("relay", from!.id, "echo", text)
      ),
      finish: command((_state, _input, { draft }) => void (draft.over = true))
    }),
    bounced: (_, { id, input, code }, { draft }) => void draft.log.push(`${code} ${id} ${input}`),
    view: ({ log }) => log,
    over: ({ over }) => over,
    ...parts
  })

export const table = Machine.define({
  name: "table",
  seats: 2,
  state: Schema.Array(Schema.String),
  init: () => [],
  commands: (command) => ({
    play: command(() => ({})),
    hear: command.operator(Schema.String, (log, text) => ({ state: [...log, text] }))
  }),
  view: (log) => log
})

export const relay = (id: string) => ({ machine: "relay", id })

export const rest = Effect.replicateEffect(settle, 3, { discard: true })

/** A second at a time, or in forty steps, so that each retry gets its turn. */
export const pass = (millis: number) => {
  const steps = Math.min(Math.ceil(millis / 1000), 40)
  const step = Effect.andThen(TestClock.adjust(millis / steps), settle)
  return Effect.andThen(rest, Effect.replicateEffect(step, steps, { discard: true }))
}

export const startRelays = Effect.fnUntraced(function* (
  engine,
  real,
  machines: Array<Machine> = [relayWith(), table]
) {
  let commitsLeft = Infinity
  const commit = (writes) =>
    Effect.suspend(() => {
      if (commitsLeft <= 0) return Effect.never
      return Effect.tap(real.commit(writes), --commitsLeft === 0 ? Effect.never : Effect.void)
    })
  const server = yield* startRooms(engine, { ...real, commit }, { machines })
  return {
    ...server,
    send: (id: string, name: string, input?: unknown) =>
      server.rooms.send(relay(id), operator, { name, input, create: true }, true),
    outbox: (id: string) => Effect.map(server.rooms.inspect(relay(id)), ({ outbox }) => outbox),
    /** As in a crash, the last of these commits is saved but never confirmed. */
    hangAfter: (commits: number) => void (commitsLeft = commits),
    kill: Effect.suspend(() => {
      commitsLeft = 0
      return Effect.all([server.stop, pass(3000)], { concurrency: 2 })
    })
  }
})
