/** The commands that find, rename and remove keys, whatever their values. */
import { checkDatabase, keyword, parseInt64, type Words } from "./arguments.ts"
import { ALL_KEYS, bounded, type KeyCommand, NO_KEYS, reads, writes } from "./command.ts"
import { Glob } from "./glob.ts"
import type { Keys } from "./keys.ts"
import { OK, Refusal, type Reply, syntaxError } from "./reply.ts"
import { weightOf } from "./stored.ts"

const LAST_CURSOR = 2 ** 32 - 1
const RANDOM_AMONG = 16

const countKeys = (words: Words, holds: (key: string) => boolean): number =>
  words.reduce((count, key, at) => (at > 0 && holds(key) ? count + 1 : count), 0)

const exists = (keys: Keys, _: string, words: Words): number =>
  countKeys(words, (key) => keys.get(key) !== undefined)

const del = writes(
  -2,
  (keys, first, words) => {
    if (words.length > keys.mostChanges) keys.checkChangeCount(exists(keys, first, words))
    return countKeys(words, (key) => keys.delete(key))
  },
  ALL_KEYS
)

/** Returns whether the key moved. */
const move = (keys: Keys, from: string, to: string, replaces: boolean): boolean => {
  const entry = keys.get(from)
  if (entry === undefined) throw new Refusal("no such key")
  if (from === to || (!replaces && keys.get(to) !== undefined)) return false
  keys.checkFit([[to, entry.value]], weightOf(from, entry.value))
  keys.delete(from)
  keys.set(to, entry.value, entry.deadline)
  return true
}

const copy = (keys: Keys, from: string, words: Words): Reply => {
  let replaces = false
  for (let at = 3; at < words.length; at++) {
    const option = keyword(words[at])
    if (option === "replace") replaces = true
    else if (option === "db" && ++at < words.length) checkDatabase(words[at])
    else throw syntaxError()
  }
  const to = words[2]!
  if (from === to) throw new Refusal("source and destination objects are the same")
  const entry = keys.get(from)
  if (entry === undefined || (!replaces && keys.get(to) !== undefined)) return 0
  keys.set(to, entry.value, entry.deadline)
  // A short request saves a whole value.
  keys.effort += entry.value.length
  return 1
}

/** Draws among a few neighbours, since a key after a wide gap between hashes would be favoured. */
const randomKey = (keys: Keys): Reply => {
  const { random } = keys
  const found: Array<string> = []
  const gather = (from: number, end: number) => {
    do from = keys.scan(from, RANDOM_AMONG, (key) => found.push(key))
    while (from !== 0 && from < end && found.length < RANDOM_AMONG)
  }
  const start = random.int(0, LAST_CURSOR)
  gather(start, Infinity)
  if (found.length < RANDOM_AMONG) gather(0, start)
  return found.length === 0 ? null : random.pick([...new Set(found)])
}

const search = (keys: Keys, pattern: string, from: number, count: number) => {
  const glob = pattern === "*" ? undefined : new Glob(pattern)
  keys.effort += Glob.bytesFor(pattern)
  const found: Array<string> = []
  const next = keys.scan(from, count, (key) => {
    if (glob === undefined || glob.matches(key)) found.push(key)
  })
  return { next, found: bounded(found) }
}

const scan = (keys: Keys, cursor: string, words: Words): Reply => {
  if (!/^(?:[+-]?\d{1,20})?$/.test(cursor) || Math.abs(Number(cursor)) > 2 ** 64) {
    throw new Refusal("invalid cursor")
  }
  let [pattern, type, count] = ["*", "string", 10]
  for (let at = 2; at < words.length; at += 2) {
    const [option, value] = [keyword(words[at]), words[at + 1]]
    if (value === undefined) throw syntaxError()
    if (option === "match") pattern = value
    else if (option === "type") type = keyword(value)
    else if (option === "count") count = Number(parseInt64(value))
    else throw syntaxError()
    if (count < 1) throw syntaxError()
  }
  const from = Number(cursor)
  if (type !== "string" || from < 0 || from > LAST_CURSOR) return ["0", []]
  const { next, found } = search(keys, pattern, from, count)
  return [String(next), found]
}

const flush = writes(
  -1,
  (keys, _, words) => {
    if (words.length > 2 || !["sync", "async"].includes(keyword(words[1] ?? "sync"))) {
      throw syntaxError()
    }
    keys.clear()
    return OK
  },
  NO_KEYS
)

export const nameCommands: Readonly<Record<string, KeyCommand>> = {
  del,
  unlink: del,
  exists: reads(-2, exists, ALL_KEYS),
  type: reads(2, (keys, key) => ({ status: keys.get(key) === undefined ? "none" : "string" })),
  rename: writes(
    3,
    (keys, key, words) => {
      move(keys, key, words[2]!, true)
      return OK
    },
    [1, 2, 1]
  ),
  renamenx: writes(3, (keys, key, words) => Number(move(keys, key, words[2]!, false)), [1, 2, 1]),
  copy: writes(-3, copy, [1, 2, 1]),
  randomkey: reads(1, randomKey, NO_KEYS),
  keys: reads(2, (keys, pattern) => search(keys, pattern, 0, Infinity).found, NO_KEYS),
  scan: reads(-2, scan, NO_KEYS),
  dbsize: reads(1, (keys) => keys.count(), NO_KEYS),
  flushdb: flush,
  flushall: flush
}
