import { once } from "node:events"
import { connect } from "node:net"
import { Layer, Logger, References, Tracer } from "effect"
import { describe, expect, it, onTestFinished, vi } from "vitest"
import { Traced } from "../../../src/services/rooms/local-host.ts"
import { httpClient, startHttp } from "../../support/http.ts"
import { enterRoom, openWebSocket } from "../../support/websocket.ts"
import { startHarness } from "./harness.ts"

const JOIN = { type: "join", machine: "board" }

describe("while the store fails", () => {
  it("fails /health and writes with a retryable 503, and recovers with the store", async () => {
    const { get, post, disk } = await startHarness()
    expect((await get("/health")).body).toEqual({ status: "ok" })
    disk.set("fail")
    for (const { status, headers, body } of [await post("/increment"), await get("/health")]) {
      expect([status, headers["retry-after"]]).toEqual([503, "1"])
      expect(body).toMatchObject({ code: "StoreFailed", retryable: true })
    }
    disk.set("work")
    expect((await get("/health")).status).toBe(200)
    expect((await post("/increment")).body).toEqual({ count: 1 })
  })

  it("lets no WebSocket command overtake one that failed", async () => {
    const { port, get, disk, nextHeld } = await startHarness()
    const ann = await enterRoom(port, JOIN)
    disk.set("hold")
    ann.send({ type: "command", name: "show", input: { value: "first" } })
    const finish = await nextHeld()
    disk.set("work")
    ann.send({ type: "command", name: "show", input: { value: "second" } })
    ann.socket.ping()
    await once(ann.socket, "pong")
    await finish("fail")

    expect(await ann.closed).toBe(1001)
    expect(ann.all.slice(2)).toMatchObject([
      { type: "error", id: 2, code: "StoreFailed", retryable: true },
      { type: "end", retryable: true }
    ])
    expect((await get(`/rooms/board/${ann.room}`)).body).toEqual({ version: 1, view: null })
  })

  it("answers a request after 30 seconds, and a retry learns what became of it", async () => {
    const { post, disk, nextHeld, advance } = await startHarness()
    const increment = () => post("/increment", undefined, { headers: { "idempotency-key": "k" } })
    disk.set("hold")
    const answer = increment()
    const finish = await nextHeld()
    await advance("31 seconds")
    expect(await answer).toMatchObject({ status: 503, body: { code: "Timeout", retryable: true } })
    disk.set("work")
    await finish("save")
    expect((await increment()).body).toEqual({ count: 1 })
  })
})

describe("a stopping server", () => {
  it("finishes what is in flight, tells its watchers, and takes nobody new", async () => {
    const { port, post, events, disk, nextHeld, stop } = await startHarness()
    const silent = connect(port, "127.0.0.1")
    onTestFinished(() => void silent.destroy())
    const ann = await enterRoom(port, JOIN)
    const stream = await events(`/rooms/board/${ann.room}/events`)
    disk.set("hold")
    const increment = post("/increment")
    const finish = await nextHeld()
    disk.set("work")
    const move = ann.command("move")
    ann.socket.ping()
    await once(ann.socket, "pong")

    const stopped = stop()
    const goodbye = { type: "end", code: "Unavailable", retryable: true }
    expect(await stream.until(({ type }) => type === "end")).toMatchObject(goodbye)
    await expect(httpClient(port).get("/health")).rejects.toThrow("ECONNREFUSED")
    await finish("save")
    expect(await increment).toMatchObject({ body: { count: 1 }, headers: { connection: "close" } })
    expect(await move).toMatchObject({ type: "reply", reply: 1 })
    expect(await ann.next()).toMatchObject(goodbye)
    // The clock stands still, so this ends only if no connection has to be waited out.
    await stopped
  })

  it("fails /health", async () => {
    const { get, stop } = await startHarness({
      middleware: (_, next) => {
        void stop()
        return next()
      }
    })
    expect(await get("/health")).toMatchObject({ status: 503, body: { code: "Unavailable" } })
  })
})

it("drops a WebSocket that answers no heartbeat, and keeps the others", async () => {
  const { port, events, advance } = await startHarness()
  const alive = await enterRoom(port, JOIN)
  const dead = await enterRoom(port, JOIN, { autoPong: false })
  const stream = await events(`/rooms/board/${alive.room}/events`)
  await Promise.all([once(alive.socket, "ping"), advance("25 seconds")])
  alive.send({ type: "ping" })
  await alive.until(({ type }) => type === "pong")
  await advance("25 seconds")

  expect(await dead.closed).toBe(1006)
  expect((await alive.command("move")).reply).toBe(1)
  expect(await stream.until(({ comment }) => comment !== undefined)).toEqual({ comment: ":" })
})

it("closes a connection that idles, but not one in use or with a silent response", async () => {
  const { readable, writable } = new TransformStream()
  const writer = writable.getWriter()
  const routes = { "GET /slow": () => new Response(readable) }
  const { port, advance } = await startHarness({ routes })
  const [idle, used, waiting] = [0, 1, 2].map(() => connect(port, "127.0.0.1"))
  onTestFinished(() => [idle, used, waiting].forEach((socket) => socket.destroy()))
  const get = async (socket, path) => {
    socket.write(`GET ${path} HTTP/1.1\r\nHost: localhost\r\n\r\n`)
    return String(await once(socket, "data"))
  }
  void writer.write(Buffer.from("first"))
  await Promise.all([get(idle, "/health"), get(used, "/health"), get(waiting, "/slow")])

  await advance("65 seconds")
  await get(idle, "/health")
  const closed = once(idle, "close")
  for (let sweep = 0; sweep < 2; sweep++) {
    expect(await get(used, "/health")).toContain("200 OK")
    expect(idle.readyState).toBe("open")
    await advance("65 seconds")
  }
  await closed
  expect(await get(used, "/health")).toContain("200 OK")
  void writer.write(Buffer.from("last"))
  expect(String(await once(waiting, "data"))).toContain("last")
})

it("refuses one connection too many, until another has closed", async () => {
  const { httpPort, get } = await startHttp({ maxConnections: 1 })
  const first = await openWebSocket(httpPort)
  expect(await get("/health")).toMatchObject({ status: 503, body: { code: "TooManyConnections" } })
  await expect(openWebSocket(httpPort)).rejects.toThrow("503")
  first.socket.close()
  await vi.waitFor(async () => expect((await get("/health")).status).toBe(200), 30_000)
})

it("names a taken port", async () => {
  const { httpPort } = await startHttp()
  await expect(startHttp({ httpPort })).rejects.toThrow(/already in use.\nPass --http-port/)
})

describe("tracing", () => {
  const spansOf = async (traced: boolean) => {
    const spans = []
    const tracer = Tracer.make({
      span: (options) => spans[spans.push(new Tracer.NativeSpan(options)) - 1]
    })
    const extra = Layer.merge(Layer.succeed(Tracer.Tracer, tracer), Layer.succeed(Traced, traced))
    const { port, post } = await startHarness({ extra, token: "the-secret" })
    await post("/increment", undefined, { token: "the-secret" })
    await (await enterRoom(port, JOIN)).command("move")
    return spans
  }

  it("makes each request the ancestor of its step and commit, and records no token", async () => {
    const spans = await spansOf(true)
    for (const name of ["POST /increment", "WebSocket commands"]) {
      const { traceId, kind } = spans.find((span) => span.name === name)
      const trace = spans.filter((span) => span.traceId === traceId).map((span) => span.name)
      expect([kind, ...trace]).toEqual(expect.arrayContaining(["server", "step", "commit"]))
    }
    expect(JSON.stringify(spans.map((span) => [...span.attributes]))).not.toContain("the-secret")
  })

  it("makes no span when it is off", async () => {
    expect(await spansOf(false)).toEqual([])
  })
})

describe("the access log", () => {
  const logsAt = async (level) => {
    const lines = []
    const extra = Layer.merge(
      Logger.layer([Logger.map(Logger.formatJson, (line) => lines.push(JSON.parse(line)))]),
      Layer.succeed(References.MinimumLogLevel, level)
    )
    const { get } = await startHarness({ extra })
    await get("/count?token=oops", { headers: { "x-request-id": "abc-1" } })
    return lines
  }

  it("has a line for each request at debug level, with its id and without its query", async () => {
    expect(await logsAt("Debug")).toMatchObject([
      { message: "GET /count", annotations: { status: 200, requestId: "abc-1" } }
    ])
    expect(await logsAt("Info")).toEqual([])
  })
})
