import { expect, test } from "vitest"
import { launch, runCli, startProcess } from "../../support/process.ts"
import { connectRedis } from "../../support/redis.ts"

test("redis-cli works in RESP2 and RESP3, and in its scan and pipe modes", async () => {
  const { redisPort } = await startProcess()
  const command = ["redis-cli", "-h", "127.0.0.1", "-p", String(redisPort)]
  const cli = async (...args: string[]) => (await runCli(args, { command })).stdout

  expect(await cli("set", "greeting", "héllo")).toBe("OK\n")
  expect(await cli("-3", "get", "greeting")).toBe("héllo\n")
  expect(await cli("-3", "info", "keyspace")).toContain("db0:keys=1,")

  const piping = launch(["--pipe"], { command })
  piping.child.stdin.end(Array.from({ length: 500 }, (_, n) => `SET key:${n} ${n}\r\n`).join(""))
  expect(await piping.exited).toBe(0)
  expect(piping.output.stdout).toContain("errors: 0, replies: 500")
  expect(new Set((await cli("--scan", "--pattern", "key:*")).trim().split("\n")).size).toBe(500)
})

test("redis-benchmark runs on its defaults, and every INCR counts", async () => {
  const { redisPort } = await startProcess()
  const args = ["-h", "127.0.0.1", "-p", String(redisPort), "-n", "5000", "--csv"]
  const { code, stdout, stderr } = await runCli([...args, "-t", "ping,set,get,incr,mset"], {
    command: ["redis-benchmark"]
  })
  expect({ code, stderr }).toEqual({ code: 0, stderr: "" })
  expect(stdout.match(/^"[A-Z_]+/gm)?.join("")).toBe(`"PING_INLINE"PING_MBULK"SET"GET"INCR"MSET`)
  const redis = await connectRedis(redisPort)
  expect(await redis.call("GET", "counter:__rand_int__")).toBe("5000")
})
