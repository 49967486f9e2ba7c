import { expect, test, vi } from "vitest"
import { error, OK } from "../../support/redis.ts"
import { startRedis } from "../../support/redis-server.ts"

test("a message reaches each channel and pattern that matches, byte for byte", async () => {
  const { redis, connect } = await startRedis()
  const [old, modern] = [await connect(), await connect()]
  expect(await old.call("SUBSCRIBE", "news\0")).toEqual(["subscribe", "news\0", 1])
  await modern.call("HELLO", 3)
  await modern.call("PSUBSCRIBE", "n*")

  expect(await redis.call("PUBLISH", "news\0", "\xff\r\n")).toBe(2)
  expect(await old.next()).toEqual(["message", "news\0", "\xff\r\n"])
  expect(await modern.next()).toEqual({
    kind: "push",
    items: ["pmessage", "n*", "news\0", "\xff\r\n"]
  })
  expect(await redis.call("PUBSUB", "NUMSUB", "news\0", "no")).toEqual(["news\0", 1, "no", 0])
  expect(await redis.call("PUBSUB", "CHANNELS", "n*")).toEqual(["news\0"])

  expect(await modern.call("SET", "k", "v")).toEqual(OK)
  expect(await old.call("GET", "k")).toEqual(error(/^ERR Can't execute 'get'/))
  expect(await old.call("PING")).toEqual(["pong", ""])
  expect(await old.call("UNSUBSCRIBE")).toEqual(["unsubscribe", "news\0", 0])
  expect(await old.call("GET", "k")).toBe("v")
  modern.socket.destroy()
  await vi.waitUntil(async () => (await redis.call("PUBSUB", "NUMPAT")) === 0, 30_000)
  expect(await redis.call("PUBLISH", "news\0", "x")).toBe(0)
})

test("a subscriber that never reads is dropped at the limit; one that reads misses nothing", async () => {
  const { redis, connect, server } = await startRedis()
  const [stuck, reader] = [await connect(), await connect()]
  for (const subscriber of [stuck, reader]) await subscriber.call("SUBSCRIBE", "flood")
  stuck.socket.pause()
  const filler = "x".repeat(128 * 1024)
  let [sent, count] = [0, 2]
  // Each PUBLISH is answered while the stuck subscriber has read nothing.
  for (; count === 2 && sent < 1000; sent++) {
    count = await redis.call("PUBLISH", "flood", `${sent} ${filler}`)
    expect(Number.parseInt((await reader.next())[2])).toBe(sent)
  }
  // The system's socket buffers take some megabytes more than our eight.
  expect(sent / 8).toBeGreaterThan(8)
  expect(sent / 8).toBeLessThan(48)
  stuck.socket.resume()
  expect((await stuck.closed).length).toBeLessThan(sent)
  await vi.waitFor(() => expect(server.logs.join()).toContain("did not keep up"), 30_000)
})

test("one message that is larger than the limit does not cost a subscriber its connection", async () => {
  const { redis, connect } = await startRedis()
  const subscriber = await connect()
  await subscriber.call("SUBSCRIBE", "c")
  subscriber.socket.pause()
  expect(await redis.call("PUBLISH", "c", "x".repeat(24 << 20))).toBe(1)
  expect(await redis.call("PUBLISH", "c", "after")).toBe(1)
  subscriber.socket.resume()
  expect((await subscriber.next())[2].length).toBe(24 << 20)
  expect(await subscriber.next()).toEqual(["message", "c", "after"])
})

test("a connection's subscriptions are bounded, and leaving one makes room", async () => {
  const { redis } = await startRedis()
  const pattern = (n: number) => String(n).padEnd(60_000, "x")
  const replies = await redis.pipeline(
    Array.from({ length: 9 }, (_, n) => ["PSUBSCRIBE", pattern(n)])
  )
  expect(replies.at(-1)).toEqual({ error: "ERR too many subscriptions" })
  await redis.call("PUNSUBSCRIBE", pattern(0))
  expect((await redis.call("PSUBSCRIBE", pattern(8)))[2]).toBe(8)
})
