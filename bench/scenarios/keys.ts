/** The cost of SET, and of each key in a full SCAN, with a hundred times the keys. */
import assert from "node:assert/strict"
import type { Redis } from "ioredis"
import { metered } from "../harness/meter.ts"
import type { Scenario } from "../harness/scenario.ts"
import { repeatFor } from "../load/callers.ts"
import { connectRedis, fillKeys, keyAt, redisTurns } from "../load/redis.ts"
import { formatNumber } from "../report/numbers.ts"
import { startRoomkeeper } from "../servers/start.ts"
import { atSizes } from "./sizes.ts"

const PAGE = 1000

const scanAll = async (client: Redis, size: number): Promise<void> => {
  const seen = new Uint8Array(size)
  let cursor = "0"
  do {
    const [next, page] = await client.scan(cursor, "COUNT", PAGE)
    for (const key of page) seen[Number(key.slice("key:".length))] = 1
    cursor = next
  } while (cursor !== "0")
  assert(!seen.includes(0), `A full SCAN missed ${keyAt(seen.indexOf(0))}.`)
}

export const keys: Scenario = atSizes({
  sizes: [10_000, 1_000_000],
  label: (size) => `${formatNumber(size)} keys`,
  start: startRoomkeeper,
  prepare: async (server, size) => {
    const client = connectRedis(server)
    await fillKeys(client, size)
    const scan = (seconds: number) =>
      metered([server], async () => {
        const scans = await repeatFor(seconds, [() => scanAll(client, size)])
        return { ...scans, operations: scans.operations * size }
      })
    const set = redisTurns(server, { command: "SET", pipeline: 1 }, size)
    return { SET: set, SCAN: scan }
  }
})
