import { once } from "node:events"
import { createServer, type Server as HttpServer } from "node:http"
import { createAdapter } from "@socket.io/redis-adapter"
import { RedisStore } from "connect-redis"
import express from "express"
import session from "express-session"
import { Redis } from "ioredis"
import { createClient, WatchError } from "redis"
import { Server } from "socket.io"
import { io } from "socket.io-client"
import { expect, onTestFinished, test, vi } from "vitest"
import { startServer } from "../../support/server.ts"

const start = (token?: string) => startServer({ port: "off", httpPort: "off", token })

const ioredis = (port: number, password?: string) => {
  const client = new Redis({ host: "127.0.0.1", port, password })
  // One whose server has stopped first cannot say goodbye.
  onTestFinished(async () => {
    if (client.status === "ready") await client.quit().catch(() => {})
    client.disconnect()
  })
  return client
}

const nodeRedis = async (port: number, password?: string) => {
  const client = await createClient({ url: `redis://127.0.0.1:${port}`, password }).connect()
  onTestFinished(() => client.close())
  return client
}

const listen = async (server: HttpServer) => {
  await once(server.listen(0, "127.0.0.1"), "listening")
  return `http://127.0.0.1:${(server.address() as { port: number }).port}`
}

test.each([undefined, "sécret"])("ioredis works on its defaults (token: %s)", async (token) => {
  const { redisPort } = await start(token)
  const [client, subscriber] = [ioredis(redisPort, token), ioredis(redisPort, token)]
  const bytes = Buffer.from([0, 255, 13, 10])
  await client.set("bytes", bytes, "EX", 1000)
  expect(await client.getBuffer("bytes")).toEqual(bytes)
  expect(await client.multi().incr("n").get("n").exec()).toEqual([
    [null, 1],
    [null, "1"]
  ])
  expect((await client.scanStream().toArray()).flat().sort()).toEqual(["bytes", "n"])

  await subscriber.psubscribe("news.*")
  const heard = once(subscriber, "pmessage")
  expect(await client.publish("news.tea", "héllo")).toBe(1)
  expect(await heard).toEqual(["news.*", "news.tea", "héllo"])
  const sent = await client.call("ROOM.SEND", "counter", "visits", "increment", '{"by":2}')
  expect(JSON.parse(sent as string).reply).toEqual({ count: 2 })
})

test.each([undefined, "sécret"])("node-redis works on its defaults (token: %s)", async (token) => {
  const { redisPort } = await start(token)
  const [client, other] = [await nodeRedis(redisPort, token), await nodeRedis(redisPort, token)]
  expect(await client.multi().set("a", "é").incr("n").get("a").exec()).toEqual(["OK", 1, "é"])
  await client.watch("n")
  await other.incr("n")
  await expect(client.multi().incr("n").exec()).rejects.toThrow(WatchError)

  const heard: string[] = []
  await other.subscribe("news", (message) => heard.push(message))
  expect(await client.publish("news", "hello")).toBe(1)
  await other.ping()
  expect(heard).toEqual(["hello"])
})

test("both clients come back by themselves after a restart", async () => {
  const first = await start()
  const clients = [ioredis(first.redisPort), await nodeRedis(first.redisPort)]
  for (const client of clients) await client.on("error", () => {}).ping()
  const back = clients.map((client) => new Promise((resolve) => client.once("ready", resolve)))
  await first.stop()
  await startServer({ port: "off", httpPort: "off", redisPort: first.redisPort })
  await Promise.all(back)
  expect([await clients[0].incr("n"), await clients[1].incr("n")]).toEqual([1, 2])
})

test("connect-redis keeps sessions", async () => {
  const store = new RedisStore({ client: await nodeRedis((await start()).redisPort) })
  const app = express()
    .use(session({ store, secret: "test", resave: false, saveUninitialized: false }))
    .get("/", (request, response) => {
      request.session.visits = (request.session.visits ?? 0) + 1
      response.end(String(request.session.visits))
    })
  const server = createServer(app)
  onTestFinished(() => void server.close().closeAllConnections())
  const url = await listen(server)

  const first = await fetch(url)
  expect(await first.text()).toBe("1")
  const cookie = first.headers.get("set-cookie")!.split(";")[0]
  expect(await (await fetch(url, { headers: { cookie } })).text()).toBe("2")
  expect(await store.all()).toMatchObject([{ visits: 2 }])
  await store.clear()
  expect(await store.length()).toBe(0)
})

test.each([
  ["ioredis", ioredis],
  ["node-redis", nodeRedis]
])("Socket.IO servers reach each other's clients through the adapter on %s", async (_, connect) => {
  const { redisPort } = await start()
  const startNode = async () => {
    const adapter = createAdapter(await connect(redisPort), await connect(redisPort))
    const http = createServer()
    const node = new Server(http, { adapter })
    onTestFinished(() => node.close())
    return { node, url: await listen(http) }
  }
  const [a, b] = [await startNode(), await startNode()]
  const client = io(b.url, { transports: ["websocket"] })
  onTestFinished(() => void client.close())
  await once(client, "connect")
  await vi.waitUntil(async () => (await a.node.of("/").adapter.serverCount()) === 2, 30_000)

  const heard = once(client, "news")
  a.node.emit("news", { bytes: Buffer.from([0, 255]) })
  expect(await heard).toEqual([{ bytes: Buffer.from([0, 255]) }])
  expect((await a.node.fetchSockets()).map(({ id }) => id)).toEqual([client.id])
})

test.each([2, 3] as const)("idle clients on RESP%i ride out a restart", async (version) => {
  const first = await start()
  const { redisPort } = first
  const errors: string[] = []
  const note = (error: Error) => void errors.push(error.message)
  const one = new Redis({ host: "127.0.0.1", port: redisPort, protocol: version }).on("error", note)
  const other = createClient({ url: `redis://127.0.0.1:${redisPort}`, RESP: version })
  onTestFinished(() => (one.disconnect(), other.destroy()))
  await other.on("error", note).connect()
  await one.ping()
  const areBack = [one, other].map((client) => new Promise((done) => client.once("ready", done)))
  await first.stop()
  await startServer({ port: "off", httpPort: "off", redisPort })
  await Promise.all(areBack)
  expect([await one.ping(), await other.ping()]).toEqual(["PONG", "PONG"])
  expect(errors.filter((text) => !/ECONN|Socket closed/.test(text))).toEqual([])
})
