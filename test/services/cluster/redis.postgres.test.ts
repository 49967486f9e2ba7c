import { expect, test } from "vitest"
import { startNode, threeOf } from "../../support/cluster.ts"
import { usePostgres } from "../../support/postgres.ts"
import { connectRedis, OK } from "../../support/redis.ts"

const postgres = usePostgres()

const everyByte = String.fromCharCode(...Array.from({ length: 256 }, (_, byte) => byte))

test("all nodes serve one keyspace, whatever the bytes and the size", async () => {
  const nodes = await threeOf(await postgres.newDatabase(), startNode)
  const clients = await Promise.all(nodes.map(({ redisPort }) => connectRedis(redisPort)))
  const increments = Array.from({ length: 500 }, () => ["INCR", "hits"])
  const replies = await Promise.all(clients.map((client) => client.pipeline(increments)))
  expect(new Set(replies.flat()).size).toBe(1500)

  // Escaped, this is larger than what the drivers and the cluster accept by default.
  const value = everyByte.repeat(36 * 1024)
  for (const [at, client] of clients.slice(0, 2).entries()) {
    expect(await client.call("SET", everyByte, `${at}${value}`)).toEqual(OK)
    expect((await clients[at + 1].call("GET", everyByte)) === `${at}${value}`).toBe(true)
  }
  await nodes[0].stop()
  await nodes[1].stop()
  expect(await clients[2].call("GET", "hits")).toBe("1500")
  expect((await clients[2].call("GET", everyByte)) === `1${value}`).toBe(true)
})

test("a message reaches the subscribers of every node once, in order, and is counted", async () => {
  const store = await postgres.newDatabase()
  const first = await startNode(store)
  const publisher = await connectRedis(first.redisPort)
  expect(await publisher.call("PUBLISH", "news", "too early")).toBe(0)

  // No time is left for the first node to find these two in the database.
  const [second, third] = await Promise.all([startNode(store), startNode(store)])
  const byName = await connectRedis(second.redisPort)
  const byPattern = await connectRedis(third.redisPort)
  await Promise.all([byName.call("SUBSCRIBE", "news"), byPattern.call("PSUBSCRIBE", "n*")])
  const payloads = Array.from({ length: 50 }, (_, at) => `${at}${everyByte}`)
  const counts = await publisher.pipeline(payloads.map((text) => ["PUBLISH", "news", text]))
  expect(counts).toEqual(payloads.map(() => 2))
  for (const text of payloads) {
    expect(await byName.next()).toEqual(["message", "news", text])
    expect(await byPattern.next()).toEqual(["pmessage", "n*", "news", text])
  }
  expect(await publisher.call("PUBSUB", "NUMSUB", "news")).toEqual(["news", 1])

  await second.stop()
  expect(await publisher.call("PUBLISH", "news", "last")).toBe(1)
  expect(await byPattern.next()).toEqual(["pmessage", "n*", "news", "last"])
})
