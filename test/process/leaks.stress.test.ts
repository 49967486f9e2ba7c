import { once } from "node:events"
import { join } from "node:path"
import { expect, it } from "vitest"
import { scratchFolder } from "../support/process.ts"
import {
  expectUnharmed,
  openSocket,
  openWebSocket,
  resp,
  type Server,
  startCapped
} from "./clients.ts"

const CONNECTIONS = 50_000
const WARM_UP = 5000
const AT_ONCE = 100
/** Less than the smallest thing that a connection could leave behind: a closure in a set. */
const BYTES_EACH = 60
/** A background task holds two more while it waits for a time, and a census may find it either way. */
const WAITING_FIBERS = 2

/** Writes, waits for the answer, and then ends politely or vanishes. */
const visit = async (port: number, request: string, answer: RegExp, isPolite: boolean) => {
  const { socket, closed } = await openSocket(port)
  socket.write(request)
  let heard = ""
  await new Promise<void>((resolve, reject) => {
    socket.setEncoding("utf8").on("data", (text) => answer.test((heard += text)) && resolve())
    void closed.then(() => reject(new Error(`Closed after: ${heard}`)))
  })
  if (isPolite) socket.end()
  else socket.resetAndDestroy()
  await closed
}

const get = (path: string) => `GET ${path} HTTP/1.1\r\nHost: localhost\r\n\r\n`

const visitors: Array<(server: Server, index: number, isPolite: boolean) => Promise<unknown>> = [
  ({ port }, _, isPolite) => visit(port, "", /Guess a number/, isPolite),
  ({ port }, _, isPolite) => visit(port, "1\n", /Higher/, isPolite),
  async ({ port }) => {
    const { socket } = await openSocket(port)
    await once(socket.resetAndDestroy(), "close")
  },
  ({ httpPort }, index, isPolite) =>
    visit(httpPort, get(`/rooms/guess/none${index}`), /RoomNotFound/, isPolite),
  ({ httpPort }, _, isPolite) => visit(httpPort, get("/rooms/tally/room/events"), /sum/, isPolite),
  async ({ httpPort }, _, isPolite) => {
    const { ask, socket, closed } = await openWebSocket(httpPort)
    expect((await ask({ type: "join", machine: "guess" })).type).toBe("joined")
    if (isPolite) socket.close()
    else socket.terminate()
    await closed
  },
  ({ redisPort }, index, isPolite) =>
    visit(redisPort, resp("SUBSCRIBE", `channel${index}`), /:1/, isPolite),
  ({ redisPort }, index, isPolite) =>
    visit(
      redisPort,
      resp("WATCH", `key${index}`) + resp("MULTI") + resp("INCR", "n"),
      /QUEUED/,
      isPolite
    )
]

const churn = async (server: Server, from: number, to: number) => {
  let next = from
  const worker = async () => {
    for (let index = next++; index < to; index = next++) {
      const isPolite = Math.floor(index / visitors.length) % 2 === 0
      await visitors[index % visitors.length](server, index, isPolite)
    }
  }
  await Promise.all(Array.from({ length: AT_ONCE }, worker))
}

it(
  "keeps no fiber, socket, room or memory of 50,000 connections",
  { timeout: 1_800_000 },
  async () => {
    const preload = `--import=${new URL("census.js", import.meta.url).href}`
    const server = await startCapped(join(scratchFolder(), "rooms.db"), [], preload)
    let taken = 0
    const census = async () => {
      server.child.kill("SIGUSR2")
      return JSON.parse((await server.waitFor(new RegExp(`census ${++taken} (.*)\n`)))[1])
    }
    /** The gauges that are not zero. The scrape itself is the one connection that stays. */
    const held = async () => {
      const { body } = await server.call("GET /metrics")
      return body.match(/^roomkeeper_(rooms|connections|queue_depth)\b.* [1-9]\d*$/gm)
    }
    /** Idle rooms leave memory within a minute, but for the one that the Redis port keeps loaded. */
    const whenIdle = async () => {
      await expect
        .poll(held, { interval: 1000, timeout: 180_000 })
        .toEqual([
          'roomkeeper_connections{transport="http"} 1',
          'roomkeeper_rooms{machine="keyspace"} 1'
        ])
      return census()
    }

    await server.call("POST /rooms/tally", { id: "room" })
    // Compiled code and caches grow at first, and then no more.
    await churn(server, 0, WARM_UP)
    const before = await whenIdle()
    await churn(server, WARM_UP, WARM_UP + CONNECTIONS)
    const after = await whenIdle()
    console.log("Before and after:", before, after)

    expect(before.fibers).toBeGreaterThan(0)
    expect(after.fibers).toBeLessThanOrEqual(before.fibers + 2 * WAITING_FIBERS)
    expect(after.sockets).toBeLessThanOrEqual(before.sockets)
    expect(after.bytes - before.bytes).toBeLessThan(CONNECTIONS * BYTES_EACH)
    await expectUnharmed(server)
  }
)
