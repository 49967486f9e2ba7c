/** The form of a row in the table of commands. */
import { Effect } from "effect"
import { codeOf, type RoomError } from "../../domain/errors.ts"
import type { Signature, Words } from "../../machines/keyspace/arguments.ts"
import { NO_KEYS } from "../../machines/keyspace/command.ts"
import { Refusal, type Reply } from "../../machines/keyspace/reply.ts"
import type { Peer } from "./peer.ts"
import { toBytes } from "./resp/encode.ts"

/** A `Refusal` may also be thrown, before the effect is made. */
export type Answer<A> = Effect.Effect<A, RoomError | Refusal>

/**
 * Answers the first of some requests, and as many more as it can in the same go. A reply is
 * `undefined` if the command has sent its own.
 */
export type Run = (
  peer: Peer,
  requests: ReadonlyArray<Words>
) => Answer<Iterable<Reply | undefined>>

/**
 * Beside Redis's `readonly`, `write` and `pubsub`: `no_auth` runs before `AUTH`, `no_multi` cannot
 * be queued, `no_queue` runs at once after `MULTI`, and `subscribed` is open to a RESP2 subscriber.
 */
type Flag = "readonly" | "write" | "pubsub" | "no_auth" | "no_multi" | "no_queue" | "subscribed"

export interface Command extends Signature {
  /** The keyspace runs its own commands. */
  readonly run: Run | "keyspace"
  /** Whether neighbours in a pipeline that have the same `run` go to it together. */
  readonly isBatched: boolean
}

/** Commands by name. A subcommand's name is `command|subcommand`. */
export type Commands = Readonly<Record<string, Command>>

export const batched = (arity: number, flags: ReadonlyArray<Flag>, run: Run): Command => ({
  arity,
  flags,
  keys: NO_KEYS,
  run,
  isBatched: true
})

/** A command that takes one request at a time, and may have to wait. */
export const waiting = (
  arity: number,
  flags: ReadonlyArray<Flag>,
  answer: (peer: Peer, words: Words) => Answer<Reply | undefined>
): Command => ({
  ...batched(arity, flags, (peer, [words]) => Effect.map(answer(peer, words!), (reply) => [reply])),
  isBatched: false
})

export const immediate = (
  arity: number,
  flags: ReadonlyArray<Flag>,
  answer: (peer: Peer, words: Words) => Reply
): Command => waiting(arity, flags, (peer, words) => Effect.succeed(answer(peer, words)))

/** Redis's words for a subcommand that checks its own arguments and finds too many. */
export const tooManyArguments = ([family = "", subcommand]: Words): Refusal =>
  new Refusal(
    `unknown subcommand or wrong number of arguments for '${subcommand}'. ` +
      `Try ${family.toUpperCase()} HELP.`
  )

/** An error's first word is the same code that HTTP clients get. */
export const failureReply = (error: RoomError | Refusal): Reply => {
  if (error instanceof Refusal) return error.reply
  const hasDetails = error._tag === "Rejected" && error.details !== null
  const text = hasDetails ? JSON.stringify(error.details) : error.message
  return { error: toBytes(`${codeOf(error)} ${text}`) }
}

/** Turns a thrown `Refusal` into a failure. */
export const refusing = <A>(start: () => Answer<A>): Answer<A> => {
  try {
    return start()
  } catch (thrown) {
    return thrown instanceof Refusal ? Effect.fail(thrown) : Effect.die(thrown)
  }
}

/** A failure answers all of the requests. */
export const perform = (
  run: Run,
  peer: Peer,
  requests: ReadonlyArray<Words>
): Effect.Effect<Iterable<Reply | undefined>> =>
  Effect.catch(
    refusing(() => run(peer, requests)),
    (error) => {
      const reply = failureReply(error)
      return Effect.succeed(requests.map(() => reply))
    }
  )
