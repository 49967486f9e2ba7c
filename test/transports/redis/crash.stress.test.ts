import { join } from "node:path"
import { expect, test } from "vitest"
import { scratchFolder, startProcess } from "../../support/process.ts"
import { connectRedis, OK } from "../../support/redis.ts"

const WRITERS = 8
const SHARES = ["a", "b", "c", "d", "e"]

test.each(["actor", "cas"])(
  "after kill -9 every answered SET is there and no EXEC is half applied (%s)",
  async (engine) => {
    const args = ["--engine", engine, "--store", join(scratchFolder(), "keys.db")]
    const answered: string[] = []
    let executed = 0

    for (let round = 0; round <= 3; round++) {
      const server = await startProcess(args)
      const redis = await connectRedis(server.redisPort)
      expect(await redis.pipeline(answered.map((key) => ["GET", key]))).toEqual(answered)
      const shares = await redis.call("MGET", ...SHARES)
      expect(new Set(shares).size).toBe(1)
      expect(Number(shares[0])).toBeGreaterThanOrEqual(executed)
      if (round === 3) break

      const killAt = answered.length + 300 + 37 * round
      const write = async (writer: number) => {
        const client = await connectRedis(server.redisPort)
        for (let n = 0; ; n++) {
          const key = `${round}:${writer}:${n}`
          expect(await client.call("SET", key, key, "EX", 10_000)).toEqual(OK)
          if (answered.push(key) === killAt) void server.kill("SIGKILL")
          const adds = SHARES.map((share) => ["INCR", share])
          const replies = await client.pipeline([["MULTI"], ...adds, ["EXEC"]])
          executed = Math.max(executed, replies.at(-1)[0])
        }
      }
      const ends = await Promise.allSettled(Array.from({ length: WRITERS }, (_, n) => write(n)))
      expect(ends.map(({ reason }) => reason.message)).toEqual(
        Array(WRITERS).fill("The connection closed.")
      )
      expect(answered.length).toBeGreaterThanOrEqual(killAt)
      await server.exited
    }
  }
)
