/** The form of a row in the keyspace's table of commands. */
import { limits } from "../../domain/limits.ts"
import type { Signature, Words } from "./arguments.ts"
import type { Keys } from "./keys.ts"
import { Refusal, type Reply } from "./reply.ts"

/** `key` is the first argument. A command that refuses must have changed nothing. */
type Run = (keys: Keys, key: string, words: Words) => Reply

export interface KeyCommand extends Signature {
  readonly run: Run
}

type Positions = Signature["keys"]

export const NO_KEYS: Positions = [0, 0, 0]
export const ALL_KEYS: Positions = [1, -1, 1]
const ONE_KEY: Positions = [1, 1, 1]

const flagged =
  (flag: string) =>
  (arity: number, run: Run, keys: Positions = ONE_KEY): KeyCommand => ({
    arity,
    flags: [flag],
    keys,
    run
  })

export const reads = flagged("readonly")
export const writes = flagged("write")

/** Twice a request, so that the largest value can be written and read back in one transaction. */
export const LARGEST_REPLY_BYTES: number = 2 * limits.redisRequestBytes

/** For a read whose reply may be far larger than its request. */
export const bounded = (values: ReadonlyArray<string | null>): Reply => {
  if (values.reduce((bytes, value) => bytes + (value?.length ?? 0), 0) > LARGEST_REPLY_BYTES) {
    throw new Refusal("a reply may take 128 MiB at most")
  }
  return values
}
