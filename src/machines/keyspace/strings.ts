/** The commands that read and write a key's value. */
import { limits } from "../../domain/limits.ts"
import {
  deadlineOf,
  invalidDeadline,
  isInt64,
  keyword,
  parseInt64,
  type TimeUnit,
  timeUnits,
  type Words
} from "./arguments.ts"
import { ALL_KEYS, bounded, type KeyCommand, reads, writes } from "./command.ts"
import { addFloats } from "./float.ts"
import type { Keys } from "./keys.ts"
import { integer, OK, Refusal, type Reply, syntaxError, wrongArity } from "./reply.ts"
import { LARGE_BYTES } from "./stored.ts"

/** What a sum of floats counts as, in bytes of effort. */
const FLOAT_BYTES = 1024
/** Redis's bound on an offset. A write past our own largest value is refused as too large. */
const MOST_BITS = 2 ** 32

const valueOf = (keys: Keys, key: string): string | null => keys.get(key)?.value ?? null

const positiveDeadline = (keys: Keys, words: Words, word: string, unit: TimeUnit): bigint => {
  const amount = parseInt64(word)
  if (amount <= 0n) throw invalidDeadline(words)
  return deadlineOf(words, amount, unit, keys.now)
}

interface Options {
  only?: "nx" | "xx"
  get?: true
  lifetime?: "keepttl" | "persist" | keyof typeof timeUnits
  expiry?: readonly [word: string, unit: TimeUnit]
}

const isTimeUnit = (option: string): option is keyof typeof timeUnits =>
  Object.hasOwn(timeUnits, option)

/** An option may be repeated, but not joined by its rival. */
const parseOptions = (words: Words, command: "set" | "getex"): Options => {
  const options: Options = {}
  const isSet = command === "set"
  for (let at = isSet ? 3 : 2; at < words.length; at++) {
    const option = keyword(words[at])
    if (isSet && option === "get") {
      options.get = true
    } else if (isSet && (option === "nx" || option === "xx")) {
      if ((options.only ??= option) !== option) throw syntaxError()
    } else if ((isSet && option === "keepttl") || (!isSet && option === "persist")) {
      if ((options.lifetime ??= option) !== option) throw syntaxError()
    } else if (isTimeUnit(option) && at + 1 < words.length) {
      if ((options.lifetime ??= option) !== option) throw syntaxError()
      options.expiry = [words[++at]!, timeUnits[option]]
    } else {
      throw syntaxError()
    }
  }
  return options
}

const set = (keys: Keys, key: string, words: Words): Reply => {
  const { only, get, lifetime, expiry } = parseOptions(words, "set")
  const deadline = expiry ? String(positiveDeadline(keys, words, ...expiry)) : null
  const old = only || get || lifetime === "keepttl" ? keys.get(key) : undefined
  const isAllowed = only === undefined || (only === "nx") === (old === undefined)
  if (isAllowed) {
    keys.set(key, words[2]!, lifetime === "keepttl" ? (old?.deadline ?? null) : deadline)
  }
  if (get) return old?.value ?? null
  return isAllowed ? OK : null
}

const setWithExpiry = (unit: TimeUnit): KeyCommand =>
  writes(4, (keys, key, words) => {
    keys.set(key, words[3]!, String(positiveDeadline(keys, words, words[2]!, unit)))
    return OK
  })

const getex = (keys: Keys, key: string, words: Words): Reply => {
  const { lifetime, expiry } = parseOptions(words, "getex")
  const entry = keys.get(key)
  if (entry === undefined) return null
  if (expiry) keys.expire(key, entry, positiveDeadline(keys, words, ...expiry))
  else if (lifetime === "persist" && entry.deadline !== null) keys.set(key, entry.value, null)
  return entry.value
}

function* pairsOf(words: Words): Iterable<readonly [string, string]> {
  if (words.length % 2 === 0) throw wrongArity(keyword(words[0]))
  for (let at = 1; at < words.length; at += 2) yield [words[at]!, words[at + 1]!]
}

const mset = (keys: Keys, words: Words): void => {
  keys.checkFit(pairsOf(words))
  keys.checkChangeCount((words.length - 1) / 2)
  for (const [key, value] of pairsOf(words)) keys.set(key, value, null)
}

/** Gives the key a value made from its old one, and keeps its deadline. */
const rewrite = (keys: Keys, key: string, next: (old: string | undefined) => string): string => {
  const entry = keys.get(key)
  const value = next(entry?.value)
  keys.set(key, value, entry?.deadline ?? null)
  return value
}

/** Goes through a buffer, so that a large value stays off the heap. */
const patched = (keys: Keys, old: string, offset: number, patch: string): string => {
  const length = Math.max(old.length, offset + patch.length)
  if (length > limits.redisRequestBytes) {
    throw new Refusal("string exceeds maximum allowed size (proto-max-bulk-len)")
  }
  const bytes = Buffer.alloc(length)
  bytes.write(old, "latin1")
  bytes.write(patch, offset, "latin1")
  keys.effort += length
  return bytes.toString("latin1")
}

const append = (keys: Keys, key: string, [, , more = ""]: Words): Reply =>
  rewrite(keys, key, (old = "") =>
    old.length + more.length > LARGE_BYTES ? patched(keys, old, old.length, more) : old + more
  ).length

const getrange = (keys: Keys, key: string, words: Words): Reply => {
  const [start, end] = [parseInt64(words[2]), parseInt64(words[3])]
  const value = valueOf(keys, key) ?? ""
  if (start < 0n && start > end) return ""
  const place = (index: bigint) => Math.max(0, Number(index) + (index < 0n ? value.length : 0))
  return value.slice(place(start), place(end) + 1)
}

const setrange = (keys: Keys, key: string, [, , at, patch = ""]: Words): Reply => {
  const offset = Number(parseInt64(at))
  if (offset < 0) throw new Refusal("offset is out of range")
  if (patch === "") return valueOf(keys, key)?.length ?? 0
  return rewrite(keys, key, (old = "") => patched(keys, old, offset, patch)).length
}

/** The byte that holds a bit, and the bit's place in it. Bit 0 is the first byte's highest. */
const bitAt = (word = ""): { readonly at: number; readonly mask: number } => {
  const problem = "bit offset is not an integer or out of range"
  const offset = Number(parseInt64(word, problem))
  if (offset < 0 || offset >= MOST_BITS) throw new Refusal(problem)
  return { at: offset >>> 3, mask: 0x80 >> (offset & 7) }
}

const byteOf = (keys: Keys, key: string, at: number): number =>
  valueOf(keys, key)?.charCodeAt(at) || 0

const getbit = (keys: Keys, key: string, [, , offset]: Words): Reply => {
  const { at, mask } = bitAt(offset)
  return Math.sign(byteOf(keys, key, at) & mask)
}

const setbit = (keys: Keys, key: string, [, , offset, bit]: Words): Reply => {
  const { at, mask } = bitAt(offset)
  if (bit !== "0" && bit !== "1") throw new Refusal("bit is not an integer or out of range")
  const before = byteOf(keys, key, at)
  const after = bit === "1" ? before | mask : before & ~mask
  // As in Redis, a key that stays as it is does not count as written for WATCH.
  if (after !== before || at >= (valueOf(keys, key)?.length ?? 0)) {
    rewrite(keys, key, (old = "") => patched(keys, old, at, String.fromCharCode(after)))
  }
  return Math.sign(before & mask)
}

const increment = (keys: Keys, key: string, by: bigint): Reply => {
  const entry = keys.get(key)
  const sum = (entry === undefined ? 0n : parseInt64(entry.value)) + by
  if (!isInt64(sum)) throw new Refusal("increment or decrement would overflow")
  keys.set(key, String(sum), entry?.deadline ?? null)
  return integer(sum)
}

export const stringCommands: Readonly<Record<string, KeyCommand>> = {
  get: reads(2, valueOf),
  set: writes(-3, set),
  setnx: writes(3, (keys, key, words) => {
    if (keys.get(key) !== undefined) return 0
    keys.set(key, words[2]!, null)
    return 1
  }),
  setex: setWithExpiry(timeUnits.ex),
  psetex: setWithExpiry(timeUnits.px),
  getset: writes(3, (keys, key, words) => {
    const old = valueOf(keys, key)
    keys.set(key, words[2]!, null)
    return old
  }),
  getdel: writes(2, (keys, key) => {
    const old = valueOf(keys, key)
    keys.delete(key)
    return old
  }),
  getex: writes(-2, getex),
  mget: reads(
    -2,
    (keys, _, words) => bounded(words.slice(1).map((key) => valueOf(keys, key))),
    ALL_KEYS
  ),
  mset: writes(
    -3,
    (keys, _, words) => {
      mset(keys, words)
      return OK
    },
    [1, -1, 2]
  ),
  msetnx: writes(
    -3,
    (keys, _, words) => {
      for (const [key] of pairsOf(words)) if (keys.get(key) !== undefined) return 0
      mset(keys, words)
      return 1
    },
    [1, -1, 2]
  ),
  append: writes(3, append),
  strlen: reads(2, (keys, key) => valueOf(keys, key)?.length ?? 0),
  getrange: reads(4, getrange),
  setrange: writes(4, setrange),
  getbit: reads(3, getbit),
  setbit: writes(4, setbit),
  incr: writes(2, (keys, key) => increment(keys, key, 1n)),
  decr: writes(2, (keys, key) => increment(keys, key, -1n)),
  incrby: writes(3, (keys, key, words) => increment(keys, key, parseInt64(words[2]))),
  decrby: writes(3, (keys, key, words) => {
    const by = -parseInt64(words[2])
    if (!isInt64(by)) throw new Refusal("decrement would overflow")
    return increment(keys, key, by)
  }),
  incrbyfloat: writes(3, (keys, key, words) => {
    keys.effort += FLOAT_BYTES
    return rewrite(keys, key, (old = "0") => addFloats(old, words[2]!))
  })
}
