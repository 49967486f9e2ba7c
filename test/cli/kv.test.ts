import { expect, test, vi } from "vitest"
import { freePort, launch, runCli } from "../support/process.ts"
import { startRedis } from "../support/redis-server.ts"
import { startServer } from "../support/server.ts"

// Each test starts several processes.
vi.setConfig({ testTimeout: 180_000 })

const at = (port: number) => ({ env: { ROOMKEEPER_REDIS_PORT: String(port) } })

test("kv sets, gets and pings, signing in with the token", async () => {
  const { server, redis } = await startRedis({ token: "secret" })
  const kv = (...args: string[]) =>
    runCli(["kv", ...args, "--token", "secret"], at(server.redisPort))
  expect(await kv("set", "grüße", "a\n✓", "--ttl", "900")).toMatchObject({
    code: 0,
    stdout: "OK\n"
  })
  expect(await Promise.all([kv("get", "grüße"), kv("get", "none"), kv("ping")])).toEqual([
    { code: 0, stdout: "a\n✓\n", stderr: "" },
    { code: 1, stdout: "", stderr: "There is no such key.\n" },
    { code: 0, stdout: "PONG\n", stderr: "" }
  ])
  await redis.call("AUTH", "secret")
  expect(await redis.call("TTL", "gr\xc3\xbc\xc3\x9fe")).toBeGreaterThan(0)
})

test("kv subscribe prints what kv publish sends, and fails when the server stops", async () => {
  const { server } = await startRedis()
  const subscriber = launch(["kv", "subscribe", "news", "sport"], at(server.redisPort))
  await subscriber.waitFor(/Subscribed to sport/, "stderr")
  expect((await runCli(["kv", "publish", "news", "héllo"], at(server.redisPort))).stdout).toBe(
    "1\n"
  )
  await subscriber.waitFor(/^news héllo\n$/)
  await server.stop()
  expect(await subscriber.exited).toBe(1)
  expect(subscriber.output.stderr).toMatch(/The connection to \S+ was closed\./)
})

test("kv names the cause when there is no server, the wrong one, or no token", async () => {
  const { redisPort, port } = await startServer({ token: "secret", httpPort: "off" })
  const results = await Promise.all(
    [await freePort(), port, redisPort].map((port) => runCli(["kv", "ping"], at(port)))
  )
  expect(results).toMatchObject([
    { code: 1, stderr: expect.stringMatching(/^Cannot connect .*\n.*--redis-port\.\n$/) },
    { code: 1, stderr: expect.stringMatching(/does not speak the Redis protocol/) },
    { code: 1, stderr: "NOAUTH Authentication required.\n" }
  ])
})
