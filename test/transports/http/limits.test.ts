import { once } from "node:events"
import { connect } from "node:net"
import { text } from "node:stream/consumers"
import { describe, expect, it, vi } from "vitest"
import { limits } from "../../../src/domain/limits.ts"
import { Rooms } from "../../../src/services/rooms/rooms.ts"
import { startHttp } from "../../support/http.ts"
import { enterRoom, openWebSocket } from "../../support/websocket.ts"
import { startHarness } from "./harness.ts"
import { board } from "./machines.ts"

const JOIN = { type: "join", machine: "board" }

const padded = (json: string, bytes: number) => Buffer.from(json.padEnd(bytes))

describe("a body", () => {
  it("may have 1 MiB and not a byte more, whether or not its length is declared", async () => {
    const { post } = await startHttp()
    const statuses = []
    for (const extra of [0, 1]) {
      const body = padded("{}", limits.messageBytes + extra)
      for (const raw of [body, [body]])
        statuses.push((await post("/increment", undefined, { raw })).status)
    }
    expect(statuses).toEqual([200, 200, 413, 413])
  })

  it("may be nested 64 deep and no deeper", async () => {
    const { post } = await startHttp()
    const nested = (depth) =>
      `{"message":"","data":${"[".repeat(depth - 1)}${"]".repeat(depth - 1)}}`
    expect((await post("/echo", undefined, { raw: nested(64) })).status).toBe(200)
    for (const depth of [65, 200_000]) {
      const { body } = await post("/echo", undefined, { raw: nested(depth) })
      expect(body).toMatchObject({ status: 400, detail: expect.stringContaining("64 levels") })
    }
  })
})

it("closes a WebSocket with 1009 for a frame of more than 1 MiB", async () => {
  const { httpPort } = await startHttp()
  const { socket, next, closed } = await openWebSocket(httpPort)
  socket.send(padded('{"type":"ping"}', limits.messageBytes).toString())
  expect(await next()).toEqual({ type: "pong" })
  socket.send(padded('{"type":"ping"}', limits.messageBytes + 1).toString())
  expect(await closed).toBe(1009)
})

it("gives HTTP a 503 when a room is overloaded, and makes a WebSocket wait", async () => {
  const { port, post, run, disk, nextHeld } = await startHarness({ rateLimit: 0 })
  const ann = await enterRoom(port, JOIN)
  const rooms = await run(Rooms)
  const crowd = Array(limits.waitingPerRoom).fill({ name: "move" })
  disk.set("hold")
  void run(rooms.sendAll({ machine: "board", id: ann.room }, { role: "operator", seat: 0 }, crowd))
  const finish = await nextHeld()
  disk.set("work")

  const patient = ann.command("move")
  const refused = await post(`/rooms/board/${ann.room}/commands/move`, undefined, ann)
  expect(refused).toMatchObject({ status: 503, body: { code: "Overloaded", retryable: true } })
  await finish("save")
  expect((await patient).reply).toBe(limits.waitingPerRoom + 1)
})

it("stops taking commands from a client that reads no replies, and loses none", async () => {
  const { httpPort, get } = await startHttp({ machines: [board] })
  const ann = await enterRoom(httpPort, JOIN)
  const { version } = await ann.command("show", { value: "x".repeat(900_000) })
  ann.socket.pause()
  for (let peek = 0; peek < 60; peek++) ann.send({ type: "command", name: "peek" })
  ann.send({ type: "ping" })
  const last = ann.command("move")
  await vi.waitFor(
    async () => expect((await get("/metrics")).text).toMatch(/"accepted"\} \d\d/),
    30_000
  )
  expect((await get(`/rooms/board/${ann.room}`)).body.version).toBe(version)

  ann.socket.resume()
  expect((await last).version).toBe(version + 1)
  expect(ann.all.filter(({ type }) => type === "reply")).toHaveLength(62)
})

describe("pipelined requests", () => {
  const request = (line: string, headers = "") =>
    `${line} HTTP/1.1\r\nHost: localhost\r\n${headers}\r\n`

  it("are applied one by one, and refused once 256 wait", async () => {
    const { httpPort } = await startHttp()
    const socket = connect(httpPort, "127.0.0.1")
    socket.write(
      request("POST /increment").repeat(257) + request("GET /count", "Connection: close\r\n")
    )
    const answers = await text(socket)
    const counts = [...answers.matchAll(/"count":(\d+)/g)].map(([, count]) => Number(count))
    expect(counts).toEqual(Array.from({ length: 257 }, (_, index) => index + 1))
    expect(answers).toMatch(/"count":257}HTTP\/1.1 503 .*"code":"Overloaded"/s)
  })

  it.each(["websocket", "h2c"])("cannot harm the server with an upgrade to %s", async (upgrade) => {
    const { httpPort, get } = await startHttp()
    const socket = connect(httpPort, "127.0.0.1").on("error", () => {})
    const offer = `Connection: Upgrade\r\nUpgrade: ${upgrade}\r\n`
    socket.write(request("POST /increment") + request("GET /ws", offer))
    await new Promise((resolve) => socket.resume().on("close", resolve))
    expect((await get("/health")).status).toBe(200)
  })
})

it("asks for fewer commands at once while their replies are long", async () => {
  const { httpPort, get } = await startHttp({ machines: [board] })
  const ann = await enterRoom(httpPort, JOIN)
  await ann.command("show", { value: "x".repeat(900_000) })
  await ann.command("peek")
  ann.socket.pause()
  for (let peek = 0; peek < 1000; peek++) ann.send({ type: "command", name: "peek" })
  const asked = async () => Number(/"accepted"\} (\d+)/.exec((await get("/metrics")).text)[1])
  await vi.waitFor(async () => expect(await asked()).toBeGreaterThan(10), 30_000)
  expect(await asked()).toBeLessThan(60)
})

it("answers what is not HTTP, and too many headers, with a problem", async () => {
  const { httpPort, get } = await startHttp()
  const socket = connect(httpPort, "127.0.0.1")
  await once(socket, "connect")
  socket.write("50\r\n")
  expect(await text(socket)).toMatch(/^HTTP\/1.1 400 .*"code":"InvalidInput"/s)
  const { body } = await get("/health", { headers: { cookie: "x".repeat(20_000) } })
  expect(body).toMatchObject({ status: 431, code: "HeadersTooLarge" })
})
