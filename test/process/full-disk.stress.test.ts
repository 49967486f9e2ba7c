import { execFileSync } from "node:child_process"
import { join } from "node:path"
import { describe, expect, it } from "vitest"
import { scratchFolder } from "../support/process.ts"
import {
  expectUnharmed,
  KiB,
  MiB,
  openRedis,
  resumeTerminal,
  resumeWebSocket,
  type Server,
  startCapped
} from "./clients.ts"

/** To the server, a limit on the size of its files is a disk of that size. It needs no privilege. */
const resizeDisk = ({ child }: Server, bytes: number | "unlimited") =>
  execFileSync("prlimit", ["--pid", `${child.pid}`, `--fsize=${bytes}:`])

const titlesIn = async ({ call }: Server): Promise<string[]> =>
  (await call("GET /tasks")).body.map(({ title }: { title: string }) => title).toSorted()

describe.runIf(process.platform === "linux")("a full disk", () => {
  it.each(["actor", "cas"])("is refused clearly, loses nothing and passes (%s)", async (engine) => {
    const store = join(scratchFolder(), "rooms.db")
    const server = await startCapped(store, ["--engine", engine])
    const token = await server.seatIn("room")
    const terminal = await resumeTerminal(server.port, await server.seatIn("room"))
    const socketToken = await server.seatIn("room")
    const socket = await resumeWebSocket(server.httpPort, socketToken)
    const redis = await openRedis(server.redisPort)
    const add = { type: "command", name: "add", input: { amount: 100 } }
    expect(await redis.ask("INCR", "n")).toBe(":1")

    // The disk runs out in the middle of some group commit.
    resizeDisk(server, MiB)
    const answered: string[] = []
    const fill = async (writer: number) => {
      for (let count = 0; count < 1000; count++) {
        const title = `${writer}/${count}/`.padEnd(4 * KiB, "x")
        const { status, body } = await server.call("POST /tasks", { title })
        if (status !== 201) return { status, code: body.code }
        answered.push(title)
      }
    }
    const refusals = await Promise.all([0, 1, 2, 3].map(fill))
    expect(refusals).toEqual(Array(4).fill({ status: 503, code: "StoreFailed" }))
    expect(answered.length).toBeGreaterThan(0)

    resizeDisk(server, 0)
    const retry = { "idempotency-key": "once" }
    expect((await server.command(token, "add", { amount: 1 }, retry)).status).toBe(503)
    expect(await terminal.ask('add {"amount":10}')).toMatch(
      /^The store failed.*Nothing was changed/
    )
    expect(await socket.ask(add)).toMatchObject({ code: "StoreFailed", retryable: true })
    expect(await redis.ask("INCR", "n")).toMatch(/^-.*store failed/)
    expect((await server.call("GET /health")).status).toBe(503)
    expect((await server.call("GET /rooms/tally/room")).body.view.sum).toBe(0)
    expect(await titlesIn(server)).toEqual(answered.toSorted())

    resizeDisk(server, "unlimited")
    await expectUnharmed(server, /The store failed/)
    expect((await server.command(token, "add", { amount: 1 }, retry)).body.reply).toBe(1)
    // The first view that the terminal is pushed is the first that was saved.
    expect(JSON.parse(await terminal.line()).sum).toBe(1)
    expect(JSON.parse(await terminal.ask('add {"amount":10}')).reply).toBe(11)
    expect((await (await resumeWebSocket(server.httpPort, socketToken)).ask(add)).reply).toBe(111)
    expect(await redis.ask("INCR", "n")).toBe(":2")

    await server.kill("SIGKILL")
    const restarted = await startCapped(store)
    expect(await titlesIn(restarted)).toEqual(answered.toSorted())
    expect((await restarted.call("GET /rooms/tally/room")).body.view.sum).toBe(111)
  })

  it("does not keep the server from stopping cleanly, or spoil the store when it does", async () => {
    const store = join(scratchFolder(), "rooms.db")
    const server = await startCapped(store)
    await server.call("POST /tasks", { title: "Milk" })
    resizeDisk(server, 0)

    expect(await server.kill("SIGTERM")).toBe(0)
    expect(await titlesIn(await startCapped(store))).toEqual(["Milk"])
  })
})
