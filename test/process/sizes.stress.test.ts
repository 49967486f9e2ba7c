import { join } from "node:path"
import { buffer } from "node:stream/consumers"
import { describe, expect, it } from "vitest"
import { scratchFolder } from "../support/process.ts"
import { joinTerminal } from "../support/terminal.ts"
import { besideAGame } from "./bystander.ts"
import {
  KiB,
  MiB,
  openRedis,
  openSocket,
  openWebSocket,
  resp,
  resumeWebSocket,
  type Server
} from "./clients.ts"

/** Four times the server's heap. */
const FAR_ABOVE = 1024 * MiB

/**
 * Sends `head`, then `filler` over and over, and gives what the server said once it matches. The
 * refusal has to come while the request is still arriving: that is what makes it quick.
 */
const refusalOfEndless = async (port: number, head: string, filler: string, refusal: RegExp) => {
  const { socket, closed } = await openSocket(port)
  let heard = ""
  socket.setEncoding("latin1").on("data", (text) => (heard += text))
  socket.write(head, "latin1")
  const chunk = Buffer.from(filler.repeat(Math.ceil((64 * KiB) / filler.length)), "latin1")
  for (let sent = 0; socket.writable && !refusal.test(heard); sent += chunk.length) {
    expect(sent).toBeLessThan(FAR_ABOVE)
    await new Promise((resolve) => socket.write(chunk, () => setImmediate(resolve)))
  }
  socket.end()
  await closed
  expect(heard).toMatch(refusal)
}

const nested = (depth: number) => `${"[".repeat(depth)}${"]".repeat(depth)}`

/** The JSON that `make` gives, padded inside to an exact size. */
const sized = (bytes: number, make: (padding: string) => unknown) =>
  JSON.stringify(make("x".repeat(bytes - JSON.stringify(make("")).length)))

describe("with a heap of 256 MB, and a game going on in another room", () => {
  it("takes a line of 4 KiB, and refuses an endless one", () =>
    besideAGame(async ({ port }) => {
      const player = await joinTerminal(port)
      expect(await player.ask("7".padStart(4 * KiB, "0"))).toBe("Higher than 7.")
      expect(await player.ask("7".padStart(4 * KiB + 1, "0"))).toContain("longer than 4096 bytes")
      expect(await player.rest()).toEqual([])
      await refusalOfEndless(port, "", "7", /longer than 4096 bytes/)
    }))

  it("takes an HTTP body of 1 MiB nested 64 deep, and refuses more", () =>
    besideAGame(async ({ command, seatIn, httpPort }) => {
      const token = await seatIn("room")
      const statusOf = async (body: string) => (await command(token, "ignore", body)).status
      expect(await statusOf(sized(MiB, (padding) => [padding]))).toBe(200)
      expect(await statusOf(sized(MiB + 1, (padding) => [padding]))).toBe(413)
      expect(await statusOf(nested(64))).toBe(200)
      expect(await statusOf(nested(65))).toBe(400)
      expect(await statusOf(nested(500_000))).toBe(400)

      const post = (header: string) =>
        `POST /tasks HTTP/1.1\r\nHost: localhost\r\n${header}\r\n\r\n`
      const tooLarge = /^HTTP\/1.1 413/
      await refusalOfEndless(httpPort, post(`Content-Length: ${4 * FAR_ABOVE}`), " ", tooLarge)
      const piece = `400\r\n${" ".repeat(KiB)}\r\n`
      await refusalOfEndless(httpPort, post("Transfer-Encoding: chunked"), piece, tooLarge)
      await refusalOfEndless(httpPort, "GET / HTTP/1.1\r\nCookie: ", "x", /^HTTP\/1.1 431/)
    }))

  it("takes a WebSocket frame of 1 MiB nested 64 deep, and refuses more", () =>
    besideAGame(async ({ seatIn, httpPort }) => {
      const { socket, next, closed } = await resumeWebSocket(httpPort, await seatIn("room"))
      const frame = (input: unknown) => ({ type: "command", id: 2, name: "ignore", input })
      const answerTo = (text: string) => {
        socket.send(text)
        return next("reply", "error")
      }
      const deep = (depth: number) => JSON.stringify(frame(0)).replace("0", nested(depth - 1))
      expect(await answerTo(sized(MiB, frame))).toMatchObject({ type: "reply" })
      expect(await answerTo(deep(64))).toMatchObject({ type: "reply" })
      expect(await answerTo(deep(500_000))).toMatchObject({ code: "InvalidInput" })
      socket.send(sized(MiB + 1, frame))
      expect(await closed).toBe(1009)

      const endless = await openWebSocket(httpPort)
      for (let sent = 0; endless.socket.readyState === endless.socket.OPEN; sent += 64 * KiB) {
        expect(sent).toBeLessThan(FAR_ABOVE)
        await new Promise((resolve) =>
          endless.socket.send(" ".repeat(64 * KiB), { fin: false }, () => setImmediate(resolve))
        )
      }
      expect(await endless.closed).toBe(1009)
    }))

  it.each([
    ["text", "ab"],
    ["binary", "\0\xff"]
  ])("takes a Redis request of nearly 64 MiB of %s, and can load it again", async (_, pair) => {
    const store = join(scratchFolder(), "rooms.db")
    const value = pair.repeat(32 * MiB - KiB)
    const set = async ({ redisPort }: Server) => {
      const { socket, line } = await openRedis(redisPort)
      socket.write(resp("SET", "big", value), "latin1")
      expect(await line()).toBe("+OK")
    }
    await besideAGame(set, { store })
    const get = async ({ redisPort }: Server) => {
      const { socket } = await openSocket(redisPort)
      socket.write(resp("GET", "big") + resp("QUIT"))
      const expected = Buffer.from(`$${value.length}\r\n${value}\r\n+OK\r\n`, "latin1")
      expect((await buffer(socket)).equals(expected)).toBe(true)
    }
    await besideAGame(get, { store })
  })

  it("takes a Redis request of 1,048,576 arguments, and refuses more of either", () =>
    besideAGame(async ({ redisPort }) => {
      const { socket, line, ask } = await openRedis(redisPort)
      await ask("SET", "key:7", "here")
      const keys = Array.from({ length: MiB - 1 }, (_, at) => `key:${at}`)
      socket.write(`*${MiB}\r\n$6\r\nEXISTS\r\n`)
      socket.write(keys.map((key) => `$${key.length}\r\n${key}\r\n`).join(""))
      expect(await line()).toBe(":1")

      const refuses = (head: string, filler: string) =>
        refusalOfEndless(redisPort, head, filler, /^-ERR Protocol error/)
      await refuses(`*${MiB + 1}\r\n`, "$1\r\nx\r\n")
      await refuses(`*${2 ** 31 - 1}\r\n`, "$1\r\nx\r\n")
      await refuses(`*2\r\n$4\r\nECHO\r\n$${FAR_ABOVE}\r\n`, "x")
      await refuses(`*${MiB}\r\n`, `$${4 * KiB}\r\n${"x".repeat(4 * KiB)}\r\n`)
      await refuses("ECHO ", "x")
    }))

  it("takes a state of nearly 1 MiB, and points a larger one to entries", () =>
    besideAGame(
      async ({ command, seatIn }) => {
        const token = await seatIn("room")
        const kept = await command(token, "keep", { bytes: MiB - 100 })
        expect(kept.status).toBe(200)
        for (const bytes of [MiB, 50 * MiB]) {
          expect((await command(token, "keep", { bytes })).body).toMatchObject({
            code: "StateTooLarge",
            detail: expect.stringContaining("entries")
          })
        }
        const { body } = await command(token, "add", { amount: 1 })
        expect(body.version).toBe(kept.body.version + 1)
      },
      { logs: /entries/ }
    ))
})
