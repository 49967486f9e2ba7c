/** Draws Redis commands for the simulator: few keys and short lifetimes, so that they collide. */
import type { Random } from "../../domain/random.ts"
import type { Words } from "./arguments.ts"

const KEYS = ["a", "b", "\0"]

const words: Readonly<Record<string, (random: Random) => string>> = {
  "<key>": (random) => random.pick(KEYS),
  "<value>": (random) => random.pick(["", "7", "1.5", "text", '"\xff\0']),
  "<number>": (random) => String(random.int(-3, 20)),
  "<millis>": (random) => String(random.pick([1, 150, 5000, 120_000]))
}

const forms = [
  "SET <key> <value>",
  "SET <key> <value> PX <millis>",
  "SET <key> <value> KEEPTTL GET",
  "SETEX <key> <number> <value>",
  "MSET <key> <value> <key> <value>",
  "MSETNX <key> <value> <key> <value>",
  "MGET <key> <key>",
  "GETDEL <key>",
  "GETEX <key> PX <millis>",
  "APPEND <key> <value>",
  "SETRANGE <key> <number> <value>",
  "INCRBY <key> <number>",
  "INCRBYFLOAT <key> <value>",
  "PEXPIRE <key> <millis>",
  "EXPIRE <key> <number> LT",
  "PERSIST <key>",
  "PTTL <key>",
  "RENAME <key> <key>",
  "COPY <key> <key> REPLACE",
  "SETBIT <key> <number> 1",
  "RANDOMKEY",
  "DEL <key> <key>",
  "SCAN 0 COUNT <number>",
  "DBSIZE",
  "FLUSHALL"
].map((form) => form.split(" "))

export const randomKey = words["<key>"]!

export const randomCommands = (random: Random): Array<Words> =>
  Array.from({ length: random.int(1, 3) }, () =>
    random.pick(forms).map((word) => words[word]?.(random) ?? word)
  )
