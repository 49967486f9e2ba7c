/** Load from `redis-benchmark`, which stops at any error reply, with a check of what it left. */
import assert from "node:assert/strict"
import { execFile } from "node:child_process"
import { promisify } from "node:util"
import { Redis } from "ioredis"
import { metered } from "../harness/meter.ts"
import { LOOPBACK } from "../harness/processes.ts"
import type { Sample } from "../harness/scenario.ts"
import type { RedisServer } from "../servers/start.ts"

export interface RedisWork {
  readonly command: "SET" | "GET" | "INCR"
  readonly pipeline: number
  /** How many keys SET draws from. By default there is one, as in `redis-benchmark -t set`. */
  readonly keys?: number
}

const CLIENTS = 50
const KEY = "key:__rand_int__"
const KEYS_CHECKED = 2000

/** The key that `redis-benchmark -r` makes of a number. */
export const keyAt = (index: number): string => `key:${String(index).padStart(12, "0")}`

export const connectRedis = ({ redisPort }: RedisServer): Redis =>
  new Redis({ host: LOOPBACK, port: redisPort, retryStrategy: () => null })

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

export const redisTurns = (
  server: RedisServer,
  { command, pipeline, keys }: RedisWork
): ((seconds: number) => Promise<Sample>) => {
  const client = connectRedis(server)
  let runs = 0

  const send = (operations: number, words: ReadonlyArray<string>) =>
    metered([server], async () => {
      const target = `-h ${LOOPBACK} -p ${server.redisPort}`
      const load = `-c ${CLIENTS} -P ${pipeline} -n ${operations}${keys ? ` -r ${keys}` : ""}`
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
    // Three bytes, which is redis-benchmark's own size, and new in every run.
    const value = String(++runs % 1000).padStart(3, "0")
    if (command !== "SET") await client.set(KEY, command === "GET" ? value : 0)
    const sample = await send(
      operations,
      command === "SET" ? [command, KEY, value] : [command, KEY]
    )
    if (keys !== undefined) await checkSpread(client, keys, operations, value)
    else assert.equal(await client.get(KEY), command === "INCR" ? `${operations}` : value)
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
