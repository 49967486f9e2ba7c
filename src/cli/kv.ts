/** `roomkeeper kv`: keys and channels from a shell, with no Redis tools installed. */
import { Console, Effect, Option } from "effect"
import { Argument, Command, Flag } from "effect/cli"
import { isList, type Reply } from "../machines/keyspace/reply.ts"
import { printable } from "../domain/machine/text.ts"
import { type Expectation, expectations } from "../embed/options.ts"
import { connectRedis } from "../transports/redis/client.ts"
import { toBytes, toText } from "../transports/redis/resp/encode.ts"
import { defaults } from "../services/settings.ts"
import { asNumber, setting } from "./flags.ts"
import { CommandFailed } from "./report.ts"

const aPort: Expectation = {
  expected: "a port from 1 to 65535",
  holds: (value) => value !== "off" && value !== 0 && expectations.redisPort.holds(value)
}

const base = Command.make("kv").pipe(
  Command.withSharedFlags({
    host: setting("host", `The server's address (${defaults.host})`, expectations.host),
    port: setting<number>("redis-port", `Its Redis port (${defaults.redisPort})`, aPort, asNumber),
    token: setting("token", "The operator's secret", expectations.token)
  }),
  Command.withDescription("Read and write keys, publish and subscribe")
)

const ask = Effect.fnUntraced(function* (...words: ReadonlyArray<string>) {
  const { host = defaults.host, port = Number(defaults.redisPort), token } = yield* base
  const client = yield* connectRedis({ host, port })
  if (token !== undefined) yield* client.call(["AUTH", "default", toBytes(token)])
  return { client, reply: yield* client.call(words.map(toBytes)) }
})

/** A terminal gets text that cannot steer it. A pipe or a file gets the bytes as they are. */
const print = (bytes: string): Effect.Effect<void, CommandFailed> =>
  Effect.callback((resume) => {
    const { stdout } = process
    const line = stdout.isTTY
      ? printable(toText(`${bytes}\n`))
      : Buffer.from(`${bytes}\n`, "latin1")
    stdout.write(line, (error) => {
      if (!error) return resume(Effect.void)
      // The reader has gone, as `head` does. Unheard, the stream's own event would be a crash.
      stdout.once("error", () => {})
      resume(Effect.fail(new CommandFailed({ message: "" })))
    })
  })

const textOf = (reply: Reply): string =>
  typeof reply === "object" && reply !== null && "status" in reply ? reply.status : String(reply)

const show = (...words: ReadonlyArray<string>) =>
  ask(...words).pipe(
    Effect.flatMap(({ reply }) =>
      reply === null
        ? Effect.fail(new CommandFailed({ message: "There is no such key." }))
        : print(textOf(reply))
    ),
    Effect.scoped
  )

const ping = Command.make(
  "ping",
  { message: Argument.optional(Argument.String("message")) },
  ({ message }) => show("PING", ...Option.toArray(message))
).pipe(Command.withDescription("Check that the server answers"))

const get = Command.make("get", { key: Argument.String("key") }, ({ key }) =>
  show("GET", key)
).pipe(Command.withDescription("Print a key's value; exit with 1 if it is missing"))

const set = Command.make(
  "set",
  {
    key: Argument.String("key"),
    value: Argument.String("value"),
    ttl: Flag.Int("ttl").pipe(Flag.withDescription("Seconds until the key expires"), Flag.optional)
  },
  ({ key, value, ttl }) =>
    show("SET", key, value, ...(Option.isSome(ttl) ? ["EX", String(ttl.value)] : []))
).pipe(Command.withDescription("Save a value"))

const publish = Command.make(
  "publish",
  { channel: Argument.String("channel"), message: Argument.String("message") },
  ({ channel, message }) => show("PUBLISH", channel, message)
).pipe(Command.withDescription("Send a message, and print how many subscribers got it"))

const subscribe = Command.make(
  "subscribe",
  { channels: Argument.String("channel").pipe(Argument.variadic({ min: 1 })) },
  Effect.fnUntraced(function* ({ channels }) {
    const { client, reply } = yield* ask("SUBSCRIBE", ...channels)
    for (let next = reply; ; next = yield* client.next) {
      const [kind, channel, payload] = isList(next) ? next.map(textOf) : []
      if (kind === "message") yield* print(`${channel} ${payload}`)
      else yield* Console.error(printable(`Subscribed to ${toText(channel ?? "")}.`))
    }
  }, Effect.scoped)
).pipe(Command.withDescription("Print each message as a line: the channel, a space, the message"))

export const kv = base.pipe(Command.withSubcommands([ping, get, set, publish, subscribe]))
