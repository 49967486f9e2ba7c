/** A small Redis client for `roomkeeper kv`: it sends requests and reads replies, in order. */
import * as NodeSocket from "@effect/platform-node/NodeSocket"
import { Data, Effect, type Scope } from "effect"
import { Socket } from "effect/socket"
import { messageOf } from "../../domain/errors.ts"
import type { Words } from "../../machines/keyspace/arguments.ts"
import type { Reply } from "../../machines/keyspace/reply.ts"
import { type Bound, formatBound } from "../../services/address.ts"
import { encode, toText } from "./resp/encode.ts"
import { ReplyDecoder } from "./resp/replies.ts"

/** The server could not be reached, or it answered with an error. */
export class RedisFailed extends Data.TaggedError("RedisFailed")<{ readonly message: string }> {}

export interface RedisClient {
  readonly call: (words: Words) => Effect.Effect<Reply, RedisFailed>
  /** Waits for the next reply or message, for as long as it takes. */
  readonly next: Effect.Effect<Reply, RedisFailed>
}

const ANSWER_WITHIN = "30 seconds"

export const connectRedis = Effect.fnUntraced(function* (
  server: Bound
): Effect.fn.Return<RedisClient, RedisFailed, Scope.Scope> {
  const where = formatBound(server)
  const failure = (message: string) => () => new RedisFailed({ message })
  const lost = failure(`The connection to ${where} was closed.`)

  const socket = yield* NodeSocket.makeNet({ ...server, openTimeout: ANSWER_WITHIN })
  const pull = yield* Effect.mapError(Socket.readerBytes(socket), ({ reason }) => {
    const cause = "cause" in reason ? reason.cause : reason
    const message =
      `Cannot connect to ${where}: ${Object(cause).code ?? messageOf(cause)}.\n` +
      "Start a server, or pass its --host and --redis-port."
    return new RedisFailed({ message })
  })
  const writer = yield* socket.writer
  const decoder = new ReplyDecoder()
  let arrived: Array<Reply> = []

  const next = Effect.gen(function* () {
    while (arrived.length === 0) {
      const chunks = yield* Effect.mapError(pull, lost)
      arrived = yield* Effect.try({
        try: () => chunks.flatMap((chunk) => decoder.push(chunk)).reverse(),
        catch: failure(`${where} does not speak the Redis protocol. Check --redis-port.`)
      })
    }
    const reply = arrived.pop() ?? null
    if (reply !== null && typeof reply === "object" && "error" in reply) {
      return yield* new RedisFailed({ message: toText(reply.error) })
    }
    return reply
  })

  const call = (words: Words) => {
    const parts: Array<string> = []
    encode(words, 2, { add: (bytes) => parts.push(bytes) })
    // A server that refuses a request closes early, and its reply says more than the failed write.
    return Effect.ignore(writer.write(Buffer.from(parts.join(""), "latin1"))).pipe(
      Effect.andThen(next),
      Effect.timeoutOrElse({
        duration: ANSWER_WITHIN,
        orElse: () => Effect.failSync(failure(`${where} did not answer in ${ANSWER_WITHIN}.`))
      })
    )
  }

  return { call, next }
})
