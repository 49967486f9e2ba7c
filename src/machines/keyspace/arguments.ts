/** Reads the arguments of a Redis command as strictly as Redis does. */
import { Refusal } from "./reply.ts"

/** A command's name, then its arguments. */
export type Words = ReadonlyArray<string>

/** What `COMMAND` tells of a command. */
export interface Signature {
  /** How many words it takes, its name included. A negative arity is a minimum. */
  readonly arity: number
  readonly flags: ReadonlyArray<string>
  /** Which words are keys. A negative `last` counts from the end. */
  readonly keys: readonly [first: number, last: number, step: number]
}

export const fitsArity = ({ arity }: Signature, words: Words): boolean =>
  arity < 0 ? words.length >= -arity : words.length === arity

const LONGEST_KEYWORD = 64

/** A name or an option in lower case. A long word is no keyword, and is not worth a copy. */
export const keyword = (word = ""): string =>
  word.length > LONGEST_KEYWORD ? word : word.toLowerCase()

/** A client's word as an error quotes it: shortened, and ended by a NUL as in Redis. */
export const quoted = (word = "", most = 128): string => word.slice(0, most).split("\0")[0]!

export const isInt64 = (value: bigint): boolean => BigInt.asIntN(64, value) === value

const INTEGER = /^(?:0|-?[1-9]\d{0,18})$/

export const parseInt64 = (
  word = "",
  problem = "value is not an integer or out of range"
): bigint => {
  const value = INTEGER.test(word) ? BigInt(word) : undefined
  if (value === undefined || !isInt64(value)) throw new Refusal(problem)
  return value
}

/** Refuses any database but 0, the only one. */
export const checkDatabase = (word = ""): void => {
  const index = parseInt64(word)
  if (BigInt.asIntN(32, index) !== index) {
    throw new Refusal("value is out of range, value must between -2147483648 and 2147483647")
  }
  if (index !== 0n) throw new Refusal("DB index is out of range")
}

/** How a command states a deadline. */
export interface TimeUnit {
  readonly millis: bigint
  readonly fromNow: boolean
}

export const timeUnits = {
  ex: { millis: 1000n, fromNow: true },
  px: { millis: 1n, fromNow: true },
  exat: { millis: 1000n, fromNow: false },
  pxat: { millis: 1n, fromNow: false }
} as const satisfies Record<string, TimeUnit>

export const invalidDeadline = (words: Words): Refusal =>
  new Refusal(`invalid expire time in '${keyword(words[0])}' command`)

/** Milliseconds since 1970. */
export const deadlineOf = (words: Words, amount: bigint, unit: TimeUnit, now: number): bigint => {
  const millis = amount * unit.millis
  const deadline = unit.fromNow ? millis + BigInt(Math.floor(now)) : millis
  if (!isInt64(millis) || !isInt64(deadline)) throw invalidDeadline(words)
  return deadline
}
