import { once } from "node:events"
import { readFileSync } from "node:fs"
import { get, type IncomingMessage } from "node:http"
import type { Socket } from "node:net"
import { createInterface } from "node:readline"
import { text } from "node:stream/consumers"
import { describe, expect, it } from "vitest"
import { joinTerminal, openTerminal } from "../support/terminal.ts"
import { besideAGame } from "./bystander.ts"
import {
  commandPath,
  KiB,
  MiB,
  openRedis,
  openSocket,
  openWebSocket,
  resp,
  resumeTerminal,
  resumeWebSocket,
  type Server
} from "./clients.ts"

const times = <A>(count: number, make: (index: number) => Promise<A>) =>
  Promise.all(Array.from({ length: count }, (_, index) => make(index)))

const httpCommand = (token: string, name: string, input: unknown, connection = "keep-alive") => {
  const body = JSON.stringify(input)
  return (
    `POST ${commandPath(token, name)} HTTP/1.1\r\nHost: localhost\r\nConnection: ${connection}\r\n` +
    `Authorization: Bearer ${token}\r\nContent-Length: ${body.length}\r\n\r\n${body}`
  )
}

/** Sends requests while the server is suspended, so that it finds them all waiting at once. */
const burst = async (server: Server, token: string, size: number) => {
  const clients = await times(size, () => openSocket(server.httpPort))
  const connections = async () =>
    Number(/transport="http"} (\d+)/.exec((await server.call("GET /metrics")).body)?.[1])
  await expect.poll(connections, { timeout: 120_000 }).toBeGreaterThan(size)
  server.child.kill("SIGSTOP")
  const add = httpCommand(token, "add", { amount: 1 }, "close")
  await times(size, (at) => new Promise((sent) => clients[at].socket.write(add, sent)))
  server.child.kill("SIGCONT")
  const answers = (await times(size, (at) => text(clients[at].socket))).join()
  const count = (part: string) => answers.split(part).length - 1
  return { accepted: count("HTTP/1.1 200"), overloaded: count('"code":"Overloaded"') }
}

/** Reads until the connection ends or `bytes` have come, and gives how many did. */
const drain = async (socket: Socket, bytes = Infinity) => {
  let read = 0
  try {
    for await (const chunk of socket) if ((read += chunk.length) >= bytes) break
  } catch {
    // A reset ends the connection as well as a close does.
  }
  return read
}

/** Unsent bytes lie outside the heap, so its cap would not catch a pile of them. */
const expectNoPile = ({ child }: Server) => {
  if (process.platform !== "linux") return
  const [, peak] = /VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${child.pid}/status`, "utf8"))!
  expect(Number(peak) * KiB).toBeLessThan(768 * MiB)
}

describe("with a heap of 256 MB, and a game going on in another room", () => {
  it("lets 4,096 HTTP commands wait on a room, and answers the excess with Overloaded", () =>
    besideAGame(async (server) => {
      const token = await server.seatIn("room")
      expect(await burst(server, token, 4096)).toEqual({ accepted: 4096, overloaded: 0 })

      const { accepted, overloaded } = await burst(server, token, 10_000)
      expect(accepted + overloaded).toBe(10_000)
      expect(overloaded).toBeGreaterThan(0)
      expect((await server.call("GET /rooms/tally/room")).body.view.sum).toBe(4096 + accepted)
    }))

  it("makes sockets wait instead, and drops none of their commands", () =>
    besideAGame(async ({ httpPort, redisPort, seatIn, call }) => {
      const overRedis = times(10, async () => {
        const { socket, line } = await openRedis(redisPort)
        socket.write(resp("INCR", "n").repeat(20_000))
        let last = 0
        for (let left = 20_000; left > 0; left--) last = Number((await line()).slice(1))
        return last
      })
      await times(20, async () => {
        const { send, next } = await resumeWebSocket(httpPort, await seatIn("room"))
        const command = { type: "command", name: "add", input: { amount: 1 } }
        for (let id = 0; id < 5000; id++) send({ ...command, id })
        for (let id = 0; id < 5000; id++) {
          const frame = await next("reply", "error")
          if (frame.type !== "reply" || frame.id !== id) expect.fail(JSON.stringify(frame))
        }
      })
      expect((await call("GET /rooms/tally/room")).body.view.sum).toBe(100_000)
      expect(Math.max(...(await overRedis))).toBe(200_000)
    }))

  it("lets watchers that stopped reading skip 100 MiB of views to the newest", () =>
    besideAGame(async ({ port, httpPort, seatIn, command }) => {
      const VIEWS = 200
      const token = await seatIn("room")
      const terminal = await resumeTerminal(port, await seatIn("room"))
      const watcher = await openWebSocket(httpPort)
      await watcher.ask({ type: "watch", machine: "tally", room: "room" })
      const asked = get(`http://127.0.0.1:${httpPort}/rooms/tally/room/events`)
      const [events] = (await once(asked, "response")) as [IncomingMessage]
      for (const { socket } of [terminal, watcher]) socket.pause()

      await command(token, "widen", { bytes: 512 * KiB })
      for (let view = 0; view < VIEWS; view++) await command(token, "add", { amount: 1 })

      for (const { socket } of [terminal, watcher]) socket.resume()
      const lines = createInterface({ input: events })
        .on("error", () => {})
        [Symbol.asyncIterator]()
      const readers = [
        terminal.line,
        async () => JSON.stringify(await watcher.next()),
        async () => (await lines.next()).value as string
      ]
      for (const read of readers) {
        let bytes = 0
        const newest = new RegExp(`"(sum|value)":${VIEWS}\\b`)
        for (let seen = ""; !newest.test(seen); bytes += seen.length) seen = await read()
        // The system's socket buffers hold some megabytes besides the server's eight.
        expect(bytes).toBeLessThan(50 * MiB)
      }
      asked.destroy()
    }))

  it("keeps a subscriber that is 7 MiB behind, and disconnects one that is far behind", () =>
    besideAGame(async ({ redisPort }) => {
      const publisher = await openRedis(redisPort)
      const message = "m".repeat(MiB)
      const neglect = async (channel: string, messages: number) => {
        const { socket } = await openSocket(redisPort)
        socket.write(resp("SUBSCRIBE", channel))
        await once(socket, "readable")
        let receivers = ""
        for (let left = messages; left > 0; left--) {
          receivers = await publisher.ask("PUBLISH", channel, message)
        }
        return { receivers, readAll: (await drain(socket, messages * MiB)) >= messages * MiB }
      }
      expect(await neglect("near", 7)).toEqual({ receivers: ":1", readAll: true })
      expect(await neglect("far", 100)).toEqual({ receivers: ":0", readAll: false })
    }))

  it("holds back a Redis client that asks for 1 GiB before it reads any", () =>
    besideAGame(async (server) => {
      await (await openRedis(server.redisPort)).ask("SET", "big", "v".repeat(MiB))
      const { socket } = await openSocket(server.redisPort)
      socket.write(resp("GET", "missing").repeat(5000) + resp("GET", "big").repeat(1024))
      expect(await drain(socket, 50 * MiB)).toBeGreaterThanOrEqual(50 * MiB)
      expectNoPile(server)
    }))

  it("holds back a Redis client that asks a room for 400 MiB before it reads any", () =>
    besideAGame(async (server) => {
      const token = await server.seatIn("room")
      const input = JSON.stringify({ bytes: MiB - 32 * KiB })
      const recite = resp("ROOM.SEND", "tally", "room", "recite", input, "TOKEN", token)
      const { socket } = await openSocket(server.redisPort)
      socket.write(recite.repeat(400))
      expect(await drain(socket, 50 * MiB)).toBeGreaterThanOrEqual(50 * MiB)
      expectNoPile(server)
    }))

  it("holds back a WebSocket client that asks for 1 GiB before it reads any", () =>
    besideAGame(async (server) => {
      const token = await server.seatIn("room")
      const { socket, send, next, ask } = await resumeWebSocket(server.httpPort, token)
      // A short reply first, so that the past says nothing of what is coming.
      await ask({ type: "command", name: "recite", input: { bytes: 1 } })
      const command = { type: "command", name: "recite", input: { bytes: 1000 * KiB } }
      server.child.kill("SIGSTOP")
      for (let id = 0; id < 1024; id++) send({ ...command, id })
      server.child.kill("SIGCONT")
      for (let id = 0; id < 50; id++) expect((await next("reply", "error")).id).toBe(id)
      socket.terminate()
      expectNoPile(server)
    }))

  it("holds back an HTTP client that pipelines requests for 1 GiB before it reads any", () =>
    besideAGame(async (server) => {
      const recite = httpCommand(await server.seatIn("room"), "recite", { bytes: 4 * MiB })
      const { socket } = await openSocket(server.httpPort)
      socket.write(recite.repeat(256))
      expect(await drain(socket, 50 * MiB)).toBeGreaterThanOrEqual(50 * MiB)
      expectNoPile(server)
    }))

  it("takes --max-connections, refuses a thousand more in their own protocols, and recovers", () =>
    besideAGame(
      async ({ port, httpPort, redisPort }) => {
        // The game has the hundredth.
        const admitted = await times(99, () => joinTerminal(port))
        const refusals = [
          [port, "", /too many connections/],
          [redisPort, "PING\r\n", /^-ERR max number of clients/],
          [httpPort, "GET /health HTTP/1.1\r\nHost: localhost\r\n\r\n", /^HTTP\/1.1 503/]
        ] as const
        await times(1000, async (index) => {
          const [at, request, refusal] = refusals[index % 3]
          const extra = await openTerminal(at)
          extra.socket.write(request)
          expect((await extra.rest()).join("\n")).toMatch(refusal)
        })
        for (const { type } of admitted) type("/quit")
        await Promise.all(admitted.map(({ rest }) => rest()))
        expect(await (await openRedis(redisPort)).ask("PING")).toBe("+PONG")
      },
      { flags: ["--max-connections", "100"] }
    ))
})
