/** The commands that find, rename and remove keys, whatever their values. */
import { keyword, parseInt64, type Words } from "./arguments.ts"
import { ALL_KEYS, bounded, type KeyCommand, NO_KEYS, reads, writes } from "./command.ts"
import { Glob } from "./glob.ts"
import type { Keys } from "./keys.ts"
import { OK, Refusal, type Reply, syntaxError } from "./reply.ts"
import { weightOf } from "./stored.ts"

const LAST_CURSOR = 2 ** 32 - 1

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
  keys: reads(2, (keys, pattern) => search(keys, pattern, 0, Infinity).found, NO_KEYS),
  scan: reads(-2, scan, NO_KEYS),
  dbsize: reads(1, (keys) => keys.count(), NO_KEYS),
  flushdb: flush,
  flushall: flush
}
