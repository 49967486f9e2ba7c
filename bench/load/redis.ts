/** Load from `redis-benchmark`, which stops at any error reply, with a check of what it left. */
import assert from "node:assert/strict"
import { execFile } from "node:child_process"
import { promisify } from "node:util"
import { Redis } from "ioredis"
import { metered } from "../harness/meter.ts"
import { LOOPBACK } from "../harness/processes.ts"
import type { Sample } from "../harness/scenario.ts"
import { sum } from "../harness/statistics.ts"
import type { RedisServer } from "../servers/start.ts"
import { makeMany } from "./callers.ts"

export interface RedisWork {
  readonly command: "SET" | "GET" | "INCR"
  readonly pipeline: number
}

const CLIENTS = 50
const KEY = "key:__rand_int__"
const KEYS_CHECKED = 2000
const PAGE = 1000
const FIRST_VALUE = 999

/** The key that `redis-benchmark -r` makes of a number. */
export const keyAt = (index: number): string => `key:${String(index).padStart(12, "0")}`

export const connectRedis = ({ redisPort }: RedisServer): Redis =>
  new Redis({ host: LOOPBACK, port: redisPort, retryStrategy: () => null })

/** Calls `visit` with the keys below `count`, a page at a time. */
const inPages = <A>(count: number, visit: (keys: Array<string>) => Promise<A>) =>
  makeMany(
    Math.ceil(count / PAGE),
    (page) => {
      const length = Math.min(PAGE, count - page * PAGE)
      return visit(Array.from({ length }, (_, offset) => keyAt(page * PAGE + offset)))
    },
    8
  )

/** Gives every key a value of three bytes that is also a number. */
export const fillKeys = async (client: Redis, count: number): Promise<void> => {
  await inPages(count, (keys) => client.mset(keys.flatMap((key) => [key, FIRST_VALUE])))
  assert.equal(await client.dbsize(), count)
}

const sumOfKeys = async (client: Redis, count: number): Promise<number> =>
  sum(await inPages(count, async (keys) => sum((await client.mget(keys)).map(Number))))

/** SETs fall on random keys, so the share of keys that have the new value is known closely. */
const checkSpread = async (client: Redis, keys: number, writes: number, value: string) => {
  const checked = Math.min(keys, KEYS_CHECKED)
  const values = await client.mget(Array.from({ length: checked }, (_, index) => keyAt(index)))
  const expected = checked * (1 - Math.exp(-writes / keys))
  const found = values.filter((other) => other === value).length
  assert(
    Math.abs(found - expected) <= 6 * Math.sqrt(expected) + 3,
    `${found} of ${checked} keys were written, where about ${Math.round(expected)} should be.`
  )
}

/** Each command goes to a random one of `keys` keys, which `fillKeys` has made. */
export const redisTurns = (
  server: RedisServer,
  { command, pipeline }: RedisWork,
  keys: number
): ((seconds: number) => Promise<Sample>) => {
  const client = connectRedis(server)
  let runs = 0
  let total = FIRST_VALUE * keys

  const send = (operations: number, words: ReadonlyArray<string>) =>
    metered([server], async () => {
      const target = `-h ${LOOPBACK} -p ${server.redisPort}`
      const load = `-c ${CLIENTS} -P ${pipeline} -n ${operations} -r ${keys}`
      const args = [...`${target} ${load} --csv`.split(" "), ...words]
      const { stdout } = await promisify(execFile)("redis-benchmark", args)
      const [names, values] = stdout.trim().replaceAll('"', "").split("\n").slice(-2)
      const field = (name: string) => Number(values?.split(",")[names!.split(",").indexOf(name)])
      const seconds = operations / field("rps")
      assert(seconds >= 0, `redis-benchmark printed: ${stdout}`)
      return { operations, seconds, p50Ms: field("p50_latency_ms"), p99Ms: field("p99_latency_ms") }
    })

  const run = async (wanted: number): Promise<Sample> => {
    const operations = Math.ceil(wanted / (CLIENTS * pipeline)) * CLIENTS * pipeline
    if (command !== "SET") {
      const sample = await send(operations, [command, KEY])
      if (command === "INCR") total += operations
      assert.equal(await sumOfKeys(client, keys), total)
      return sample
    }
    // Three bytes, which is redis-benchmark's own size, and new in every run.
    const value = String(++runs).padStart(3, "0")
    const sample = await send(operations, [command, KEY, value])
    await checkSpread(client, keys, operations, value)
    return sample
  }

  // redis-benchmark counts requests and not time, so each run is sized by the one before it.
  let rate: number | undefined
  const runFor = async (seconds: number) => {
    const sample = await run((rate ?? 10_000) * seconds)
    rate = sample.operations / Math.max(sample.seconds, 0.001)
    return sample
  }
  return async (seconds) => {
    if (rate === undefined) for (const short of [0.2, 0.2]) await runFor(short)
    return runFor(seconds)
  }
}
