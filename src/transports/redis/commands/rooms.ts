/** Rooms for any back end with a Redis client. Answers are the JSON that HTTP gives. */
import { isUtf8 } from "node:buffer"
import { Effect, Result } from "effect"
import { InvalidInput, type RoomError } from "../../../domain/errors.ts"
import { type Json, parseJson } from "../../../domain/values/json.ts"
import { limits } from "../../../domain/limits.ts"
import { keyword, type Words } from "../../../machines/keyspace/arguments.ts"
import type { Reply } from "../../../machines/keyspace/reply.ts"
import {
  type Address,
  type Command,
  type Identity,
  OPERATOR,
  type Sent
} from "../../../domain/request.ts"
import { invalidToken } from "../../../domain/room.ts"
import { decodeJoin, joinFields } from "../../../domain/wire.ts"
import { keyedRetry, parseToken } from "../../../services/tokens.ts"
import { batched, type Commands, failureReply, type Run, waiting } from "../command.ts"
import type { Peer } from "../peer.ts"
import { toBytes } from "../resp/encode.ts"
import { viewPayload } from "../subscriptions.ts"

type Checked<A> = Result.Result<A, RoomError>
type Options = ReadonlyMap<string, string>

const invalid = (message: string): Checked<never> =>
  Result.fail(new InvalidInput({ message, field: "" }))

const asJson = (value: unknown): Reply => toBytes(JSON.stringify(value))

const readText = (word: string): Checked<string> => {
  if (word.length > limits.messageBytes) return invalid("An argument may take 1 MiB at most.")
  const bytes = Buffer.from(word, "latin1")
  return isUtf8(bytes) ? Result.succeed(bytes.toString()) : invalid("An argument is not UTF-8.")
}

const readJson = (word: string | undefined): Checked<Json | undefined> =>
  word === undefined ? Result.succeed(undefined) : Result.flatMap(readText(word), parseJson)

const readNumber = (options: Options, name: string): Checked<number | undefined> => {
  const word = options.get(name)
  if (word === undefined) return Result.succeed(undefined)
  if (/^\d{1,15}$/.test(word)) return Result.succeed(Number(word))
  return invalid(`${name.toUpperCase()} takes a whole number.`)
}

/** Pairs such as `SEAT 0`. */
const readOptions = (words: Words, known: ReadonlyArray<string>): Checked<Options> => {
  const options = new Map<string, string>()
  for (let at = 0; at < words.length; at += 2) {
    const [name, value] = [keyword(words[at]), words[at + 1]]
    if (!known.includes(name) || value === undefined || options.has(name)) {
      return invalid(`The options are ${known.join(", ").toUpperCase()}: each once, with a value.`)
    }
    options.set(name, value)
  }
  return Result.succeed(options)
}

const readIdentity = (address: Address, options: Options): Checked<Identity> => {
  const token = options.get("token")
  if (token === undefined) {
    return Result.map(readNumber(options, "seat"), (seat) =>
      seat === undefined ? OPERATOR : { role: "operator", seat }
    )
  }
  if (options.has("seat")) return invalid("Give SEAT or TOKEN, but not both.")
  return Result.flatMap(parseToken(token), (claim) =>
    claim.address.machine === address.machine && claim.address.id === address.id
      ? Result.succeed(claim.player)
      : Result.fail(invalidToken())
  )
}

interface Sending {
  readonly identity: Identity
  readonly command: Command
  /** The same for commands that can be asked together. */
  readonly sender: string
}

const readSending = (peer: Peer, address: Address, words: Words): Checked<Sending> =>
  Result.gen(function* () {
    const [, machine = "", id = "", name = "", ...rest] = words
    // Options come in pairs, so an odd word is the input.
    const input = yield* readJson(rest.length % 2 === 1 ? rest.shift() : undefined)
    const options = yield* readOptions(rest, ["seat", "token", "key", "ifversion"])
    const key = options.get("key")
    const command = {
      name,
      input,
      withView: true,
      create: peer.shared.machines.get(machine)?.operatorOnly,
      ifVersion: yield* readNumber(options, "ifversion"),
      retry: key === undefined ? undefined : yield* keyedRetry(key, name, input)
    }
    const sender = [machine, id, options.get("seat"), options.get("token")].join("\n")
    return { identity: yield* readIdentity(address, options), command, sender }
  })

/** One at a time, so that large views are encoded no faster than the client reads them. */
function* repliesTo(results: Iterable<Checked<Sent>>): Iterable<Reply> {
  for (const result of results) {
    yield Result.match(result, { onSuccess: asJson, onFailure: failureReply })
  }
}

/** All the replies of a batch are held at once, and each may be large. */
const LARGEST_BATCH = 64

/** Neighbours in a pipeline that go to one room, from one sender, are asked as one request. */
const sendTo = (peer: Peer, address: Address, requests: ReadonlyArray<Words>): ReturnType<Run> => {
  const first = readSending(peer, address, requests[0]!)
  if (Result.isFailure(first)) return Effect.succeed([failureReply(first.failure)])
  const { identity, command, sender } = first.success
  const commands = [command]
  while (commands.length < Math.min(requests.length, LARGEST_BATCH)) {
    const next = readSending(peer, address, requests[commands.length]!)
    if (Result.isFailure(next) || next.success.sender !== sender) break
    commands.push(next.success.command)
  }
  return Effect.map(peer.shared.rooms.sendAll(address, identity, commands), repliesTo)
}

const send: Run = (peer, requests) => {
  const [, machine = "", id = ""] = requests[0]!
  return Effect.matchEffect(peer.shared.rooms.find({ machine, id }), {
    onSuccess: (address) => sendTo(peer, address, requests),
    onFailure: (error) => Effect.succeed([failureReply(error)])
  })
}

const get = Effect.fnUntraced(function* (
  { shared }: Peer,
  [, machine = "", id = "", ...rest]: Words
) {
  const options = yield* Effect.fromResult(readOptions(rest, ["seat", "token"]))
  const address = yield* shared.rooms.find({ machine, id })
  const identity = yield* Effect.fromResult(readIdentity(address, options))
  return viewPayload(yield* shared.rooms.read(address, identity, true))
})

const BACK_END = { operator: true, patient: true }

const create = Effect.fnUntraced(function* ({ shared }: Peer, [, machine = "", ...rest]: Words) {
  const given = yield* Effect.fromResult(readOptions(rest, ["id", "options", "private"]))
  const hidden = keyword(given.get("private") ?? "no")
  if (hidden !== "yes" && hidden !== "no")
    yield* Effect.fromResult(invalid("PRIVATE is yes or no."))
  const options = yield* Effect.fromResult(readJson(given.get("options")))
  const room = { id: given.get("id"), private: hidden === "yes", options }
  return asJson(yield* shared.rooms.create(machine, room, BACK_END))
})

const join = Effect.fnUntraced(function* ({ shared }: Peer, [, machine = "", ...rest]: Words) {
  const given = yield* Effect.fromResult(
    readOptions(rest, ["id", "key", "user", "player", "where", "options"])
  )
  const user = yield* Effect.fromResult(readText(given.get("user") ?? ""))
  const fields: Record<string, Json> = {}
  for (const name of Object.keys(joinFields)) {
    const json = yield* Effect.fromResult(readJson(given.get(name)))
    if (json !== undefined) fields[name] = json
  }
  const asked = yield* Effect.fromResult(decodeJoin(fields))
  const wish = { ...asked, id: given.get("id"), key: given.get("key") }
  const joined = yield* shared.rooms.join(machine, wish, { ...BACK_END, user: user || null })
  const { address, seat, token, version, view } = joined
  return asJson({ id: address.id, seat, token, version, view })
})

/** None can be queued: a transaction could not make a room's change and the keys' one step. */
export const roomCommands: Commands = {
  "room.get": waiting(-3, ["readonly", "no_multi"], get),
  "room.send": batched(-4, ["write", "no_multi"], send),
  "room.create": waiting(-2, ["write", "no_multi"], create),
  "room.join": waiting(-2, ["write", "no_multi"], join)
}
