import { once } from "node:events"
import { writeFileSync } from "node:fs"
import { createServer, request } from "node:http"
import * as http2 from "node:http2"
import { connect } from "node:net"
import { join } from "node:path"
import { text } from "node:stream/consumers"
import { serve as serveHono, upgradeWebSocket } from "@hono/node-server"
import express from "express"
import { Hono } from "hono"
import { serve } from "roomkeeper"
import { Server as SocketIo } from "socket.io"
import { io } from "socket.io-client"
import { createServer as createVite } from "vite"
import { describe, expect, it, onTestFinished, vi } from "vitest"
import { WebSocket, WebSocketServer } from "ws"
import { clientOf, until } from "../client/rooms.ts"
import { attachTo, listening, startAttached } from "../support/attached.ts"
import { httpClient } from "../support/http.ts"
import { tally } from "../support/machines.ts"
import { scratchFolder } from "../support/process.ts"

const machines = [tally]

/** The first message on a new WebSocket. */
const greetingAt = async (port: number, path: string, protocol?: string) => {
  const socket = new WebSocket(`ws://127.0.0.1:${port}${path}`, protocol)
  onTestFinished(() => socket.terminate())
  return { socket, greeting: String((await once(socket, "message"))[0]) }
}

const play = async (port: number, path: string) => {
  const client = clientOf(tally, `http://127.0.0.1:${port}${path}`)
  const room = await client.join(await client.create())
  expect(await room.send("add", { by: 2 })).toMatchObject({ ok: true, reply: 2 })
  return room
}

/** Each serves "theirs" at /hello, and has a WebSocket of its own. `early` runs before that is added. */
const hosts = {
  Express: async (early) => {
    const app = express().use(express.json())
    const server = createServer().listen(0, "127.0.0.1")
    const port = await listening(server)
    await early(server)
    server.on("request", app)
    app.get("/hello", (_request, response) => response.send("theirs"))
    // This refuses every handshake for another path.
    new WebSocketServer({ server, path: "/live" }).on("connection", (peer) =>
      peer.send("connected")
    )
    return { server, port, greet: () => greetingAt(port, "/live") }
  },
  Hono: async (early) => {
    const app = new Hono()
    const websocket = { server: new WebSocketServer({ noServer: true }) }
    const server = serveHono({ fetch: app.fetch, hostname: "127.0.0.1", port: 0, websocket })
    const port = await listening(server)
    await early(server)
    app.get("/hello", (context) => context.text("theirs"))
    app.get(
      "/live",
      upgradeWebSocket(() => ({ onOpen: (_event, peer) => peer.send("connected") }))
    )
    await expect(greetingAt(port, "/missing")).rejects.toThrow("404")
    return { server, port, greet: () => greetingAt(port, "/live") }
  },
  Vite: async (early) => {
    const root = scratchFolder()
    writeFileSync(join(root, "index.html"), "theirs")
    const vite = await createVite({
      root,
      configFile: false,
      logLevel: "silent",
      server: { host: "127.0.0.1", port: 0, watch: null },
      plugins: [{ name: "early", configureServer: ({ httpServer }) => early(httpServer) }]
    })
    onTestFinished(() => vite.close())
    const server = (await vite.listen()).httpServer
    const port = await listening(server)
    return { server, port, greet: () => greetingAt(port, "/", "vite-hmr") }
  }
}

describe.each(Object.entries(hosts))("on the server of %s", (_name, startHost) => {
  it.each([
    ["first", "actor"],
    ["last", "cas"]
  ] as const)(
    "works beside theirs when attached %s (%s), and leaves it up",
    async (order, engine) => {
      let ours
      const attach = async (server) =>
        void (ours = await attachTo(server, "/game", { machines, engine }))
      const { server, port, greet } = await startHost(order === "first" ? attach : async () => {})
      if (order === "last") await attach(server)
      const { get, events } = httpClient(port)
      const theirsWork = async () => {
        expect((await get("/hello")).text).toContain("theirs")
        const { socket, greeting } = await greet()
        expect(greeting).toContain("connected")
        return socket
      }

      const room = await play(port, "/game")
      const stream = await events(`/game/rooms/tally/${room.id}/events`)
      expect(await stream.next()).toMatchObject({ view: { total: 2 } })
      const socket = await theirsWork()

      await ours.stop()
      expect(await stream.next()).toMatchObject({ type: "end", code: "Unavailable" })
      await until(room, ({ status }) => status === "reconnecting")
      socket.ping()
      await once(socket, "pong")
      await theirsWork()
      expect((await get("/game/health")).body).toBeUndefined()
    }
  )
})

it("works beside Socket.IO, which replaces the server's listeners", async () => {
  const { server, httpPort } = await startAttached("/game", { machines })
  new SocketIo(server, { destroyUpgradeTimeout: 1 }).on("connection", (peer) => peer.emit("hello"))
  const peer = io(`http://127.0.0.1:${httpPort}`, { transports: ["websocket"] })
  onTestFinished(() => void peer.close())
  await new Promise((resolve) => peer.on("hello", resolve))
  await play(httpPort, "/game")
})

it("leaves Hono to refuse a handshake, once the program has added its WebSockets", async () => {
  const { server, port } = await hosts.Hono(async () => {})
  const listeners = server.listeners("upgrade")
  server.removeAllListeners("upgrade")
  await attachTo(server, "/game", { machines })
  for (const listener of listeners) server.on("upgrade", listener)
  await expect(greetingAt(port, "/missing")).rejects.toThrow("404")
  server.removeAllListeners("upgrade")
  await play(port, "/game")
})

it("takes its own path and no other, also when a client offers HTTP/2", async () => {
  const { httpPort } = await startAttached("/game/", { machines })
  const { get, post } = httpClient(httpPort)
  for (const path of ["/", "/health", "/gamer", "/games/health", "/a/game/health"]) {
    expect((await get(path)).text).toBe("theirs")
  }
  expect((await get("/game/nothing")).body.detail).toContain("/game/nothing. See /game/docs.")
  const headers = { connection: "Upgrade", upgrade: "h2c" }
  expect((await post("/form", [1], { headers })).text).toBe("theirs[1]")
  expect((await post("/game/rooms/tally", { id: "a" }, { headers })).body).toEqual({ id: "a" })
})

it("takes only its routes at the root", async () => {
  const { httpPort } = await startAttached(undefined, { machines })
  const { get } = httpClient(httpPort)
  for (const path of ["/", "/?room=1", "/about", "/users"])
    expect((await get(path)).text).toBe("theirs")
  await play(httpPort, "")
})

it("answers its own Expect: 100-continue, though the program listens for those", async () => {
  const { server, httpPort: port } = await startAttached("/game", { machines })
  server.on("checkContinue", (_request, response) => response.writeHead(417).end())
  const headers = { expect: "100-continue" }
  const outgoing = request({
    host: "127.0.0.1",
    port,
    method: "POST",
    path: "/game/rooms/tally",
    headers
  })
  outgoing.on("continue", () => outgoing.end('{"id":"a"}'))
  expect(await text((await once(outgoing, "response"))[0])).toBe('{"id":"a"}')
})

it("serves on an HTTP/2 server, as Vite's is with TLS", async () => {
  const server = http2.createServer((_request, response) => response.end()).listen(0, "127.0.0.1")
  const origin = `http://127.0.0.1:${await listening(server)}`
  await attachTo(server, "/game", { machines })
  const session = http2.connect(origin)
  onTestFinished(() => session.destroy())
  const stream = session.request({ ":method": "POST", ":path": "/game/rooms/tally", origin })
  const [headers] = await once(stream.end('{"id":"a"}'), "response")
  expect(headers).toMatchObject({ ":status": 201, location: "/game/rooms/tally/a" })
  const warned = vi.spyOn(process, "emitWarning")
  onTestFinished(() => warned.mockRestore())
  const joined = session.request({ ":method": "POST", ":path": "/game/rooms/tally/a/join" }).end()
  expect(JSON.parse(await text(joined))).toMatchObject({ seat: 0 })
  const events = session.request({ ":path": "/game/rooms/tally/a/events" })
  expect(String((await once(events, "data"))[0])).toContain('"type":"view"')
  events.close()
  expect(warned).not.toHaveBeenCalled()
})

it("shares a server with another Roomkeeper, and leaves no trace on it", async () => {
  const server = createServer().listen(0, "127.0.0.1")
  const port = await listening(server)
  const traces = () => [
    server.emit,
    server.eventNames().map((name) => [name, server.listeners(name)])
  ]
  const before = traces()
  const outer = await attachTo(server, "/a", { machines })
  const inner = await attachTo(server, "/a/b", { machines })
  await expect(attachTo(server, "/a/")).rejects.toThrow("Another Roomkeeper is attached at /a/.")
  await Promise.all([play(port, "/a"), play(port, "/a/b")])
  await outer.stop()
  await play(port, "/a/b")
  await inner.stop()
  expect(traces()).toEqual(before)
})

it("keeps its players when it is closed and attached again", async () => {
  const options = { machines, store: join(scratchFolder(), "rooms.db") }
  const { server, httpPort, stop } = await startAttached("/game", options)
  const room = await play(httpPort, "/game")
  await stop()
  await attachTo(server, "/game", options)
  expect(await room.send("add", { by: 1 })).toMatchObject({ reply: 3 })
})

it("finishes a request that is under way before it closes", async () => {
  let finish
  const routes = { "GET /slow": () => new Promise<Response>((resolve) => (finish = resolve)) }
  const { httpPort, stop } = await startAttached("/game", { machines, routes })
  const { get } = httpClient(httpPort)
  const slow = get("/game/slow")
  await vi.waitUntil(() => finish, 30_000)
  const stopped = stop()
  await vi.waitFor(async () => expect((await get("/game/health")).status).toBe(503), 30_000)
  finish(new Response("done"))
  expect((await slow).text).toBe("done")
  await stopped
})

it("counts its own requests and WebSockets as connections, and none of theirs", async () => {
  const { httpPort } = await startAttached("/game", { machines, maxConnections: 1 })
  const { get } = httpClient(httpPort)
  const pipelining = connect(httpPort, "127.0.0.1")
  pipelining.write("GET /game/health HTTP/1.1\r\nHost: a\r\n\r\n".repeat(50))
  await once(pipelining, "data")
  pipelining.destroy()
  const room = await clientOf(tally, `http://127.0.0.1:${httpPort}/game`).join()
  expect((await get("/game/health")).body.code).toBe("TooManyConnections")
  await expect(greetingAt(httpPort, "/game/ws")).rejects.toThrow("503")
  expect((await get("/hello")).text).toBe("theirs")
  room.close()
  await vi.waitFor(async () => expect((await get("/game/health")).status).toBe(200), 30_000)
})

it("reads nothing of the program's server when a watcher leaves", async () => {
  const { server, httpPort } = await startAttached("/game", { machines })
  const { post, events } = httpClient(httpPort)
  await post("/game/rooms/tally", { id: "a" })
  const connecting = once(server, "connection")
  const stream = await httpClient(httpPort).events("/game/rooms/tally/a/events")
  const [socket] = await connecting
  const read = vi.fn()
  Object.defineProperty(server, "theirs", { enumerable: true, get: read })
  stream.response.destroy()
  await new Promise((resolve) => socket.on("close", resolve))
  await (await events("/game/rooms/tally/a/events")).next()
  expect(read).not.toHaveBeenCalled()
})

it("opens no port", async () => {
  const ports = () =>
    process.getActiveResourcesInfo().filter((kind) => kind === "TCPServerWrap").length
  const before = ports()
  const ours = await serve({ store: "memory", attach: { server: createServer(), path: "/game" } })
  onTestFinished(ours.close)
  expect(ours.addresses).toEqual({ tcp: undefined, http: undefined, redis: undefined })
  expect(ports()).toBeLessThanOrEqual(before)
})

it("has no operator without a token, under any name of the host", async () => {
  const closed = await startAttached("/game", { machines: [tally, "counter"] })
  const { get, post } = httpClient(closed.httpPort)
  for (const path of ["/game/metrics", "/game/operator/machines", "/game/rooms/counter/a"]) {
    expect((await get(path)).body).toMatchObject({
      status: 403,
      detail: expect.stringContaining("needs a token")
    })
  }
  const watcher = clientOf(tally, `http://127.0.0.1:${closed.httpPort}/game`, { operator: "any" })
  await expect(watcher.watch("a")).rejects.toMatchObject({ code: "OperatorOnly" })
  const from = (origin: string) => ({ headers: { host: "example.com", origin } })
  expect((await post("/game/join/tally", {}, from("https://example.com"))).status).toBe(200)
  expect((await post("/game/join/tally", {}, from("https://example.org"))).status).toBe(403)

  const guarded = httpClient((await startAttached("/game", { token: "secret" })).httpPort)
  expect((await guarded.get("/game/metrics")).status).toBe(401)
  expect((await guarded.get("/game/metrics", { token: "secret" })).status).toBe(200)
})

const server = createServer()

it.each([
  [{ attach: { server: express(), path: "/game" } }, "such as app.listen() gives"],
  [{ attach: { server: null } }, "a Node http.Server"],
  [{ attach: server }, "{ server, path }"],
  ...["", "game", "//", "/a//b", "/../a", "/a?b", "/a;b", 7].map((path) => [
    { attach: { server, path } },
    'a path like "/rooms"'
  ]),
  [{ attach: { server, path: "/ws" } }, "Attach at another path"],
  [{ attach: { server, path: "/game" }, httpPort: 0 }, 'Leave "httpPort" out'],
  [{ attach: { server }, static: "site" }, "the pages are your server's"]
])("says what is wrong with bad options (%#)", async (options, message) => {
  await expect(serve({ store: "memory", ...options })).rejects.toThrow(message)
})
