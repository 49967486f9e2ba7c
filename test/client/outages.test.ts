/** The client against a scripted server and a fake clock, for what a real one does only by luck. */
import { on, once } from "node:events"
import { createServer, type RequestListener } from "node:http"
import type { AddressInfo } from "node:net"
import { afterEach, beforeEach, expect, it, onTestFinished, vi } from "vitest"
import { WebSocketServer } from "ws"
import { Servers } from "../../src/client/servers.ts"
import { tally } from "../support/machines.ts"
import { runCli } from "../support/process.ts"
import { clientOf, until, upTo } from "./rooms.ts"

const TIMEOUT_MS = 1000
const HEARTBEAT_MS = 5000

beforeEach(() => {
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "setInterval", "clearInterval"] })
})
afterEach(() => {
  vi.useRealTimers()
  vi.restoreAllMocks()
})

const listen = async (handle?: RequestListener) => {
  const http = createServer(handle)
  onTestFinished(() => void http.close().closeAllConnections())
  await once(http.listen(0, "127.0.0.1"), "listening")
  return { http, url: `http://127.0.0.1:${(http.address() as AddressInfo).port}` }
}

const scriptedServer = async () => {
  const { http, url } = await listen()
  const connections = on(new WebSocketServer({ server: http }), "connection")
  const accept = async () => {
    const [socket] = (await connections.next()).value
    const messages = on(socket, "message")
    const read = async () => JSON.parse((await messages.next()).value[0])
    const say = (frame: object) => socket.send(JSON.stringify(frame))
    const greeting = await read()
    const seat = () => {
      say({ type: "joined", id: greeting.id, room: "R", seat: 0, token: "tally.R.0.secret" })
      say({ type: "view", version: 1, over: false, view: {} })
    }
    return { socket, read, say, greeting, seat }
  }
  const client = clientOf(tally, url, { timeoutMs: TIMEOUT_MS, heartbeatMs: HEARTBEAT_MS })
  return { accept, client, url }
}

const seated = async () => {
  const { accept, client } = await scriptedServer()
  const joining = client.join()
  const peer = await accept()
  peer.seat()
  const room = await joining
  const dropped = () => until(room, ({ status }) => status === "reconnecting")
  const reconnected = async () => {
    await dropped()
    await vi.advanceTimersByTimeAsync(100)
    return accept()
  }
  return { room, peer, dropped, reconnected }
}

const outage = (id: number, code: string) => ({
  type: "error",
  id,
  code,
  message: `${code}.`,
  retryable: true
})

const failureOf = (call: Promise<unknown>) => call.catch((error: unknown) => error)

it.each(["StoreFailed", "OutcomeUnknown", "Unavailable", "Overloaded", "RateLimited"])(
  "resumes after %s and resends the very same frames in order",
  async (code) => {
    const { room, peer, reconnected } = await seated()
    const sent = [room.send("add", { by: 1 }), room.send("add", { by: 2 })]
    const frames = [await peer.read(), await peer.read()]
    expect(frames[0].retry.key).not.toBe(frames[1].retry.key)
    peer.say(outage(frames[0].id, code))

    const next = await reconnected()
    expect(next.greeting).toMatchObject({ type: "resume", token: "tally.R.0.secret" })
    next.seat()
    expect([await next.read(), await next.read()]).toEqual(frames)
    for (const { id } of frames) next.say({ type: "reply", id, version: 2, reply: id })
    expect(await Promise.all(sent)).toMatchObject(frames.map(({ id }) => ({ reply: id })))
  }
)

it("reuses an answered command's retry key with a higher sequence number", async () => {
  const { room, peer } = await seated()
  const roundTrip = async () => {
    const sent = room.send("add", { by: 1 })
    const { id, retry } = await peer.read()
    peer.say({ type: "reply", id, version: 2, reply: 1 })
    await sent
    return retry
  }
  const [first, second] = [await roundTrip(), await roundTrip()]
  expect(second.key).toBe(first.key)
  expect(second.sequence).toBeGreaterThan(first.sequence)
})

it("says unknown of a command that was written, and unavailable of one that was not", async () => {
  const { room, peer, dropped } = await seated()
  const written = failureOf(room.send("add", { by: 1 }))
  await peer.read()
  peer.socket.terminate()
  await dropped()
  const unwritten = failureOf(room.send("add", { by: 1 }))
  await vi.advanceTimersByTimeAsync(TIMEOUT_MS)
  expect(await written).toMatchObject({ code: "OutcomeUnknown", retryable: false })
  expect(await unwritten).toMatchObject({ code: "Unavailable", retryable: true })
})

it.each([
  ["StoreFailed", "Unavailable"],
  ["OutcomeUnknown", "OutcomeUnknown"]
])("turns a last word of %s into %s when the time is up", async (said, code) => {
  const { room, peer, dropped } = await seated()
  const failure = failureOf(room.send("add", { by: 1 }))
  peer.say(outage((await peer.read()).id, said))
  await dropped()
  await vi.advanceTimersByTimeAsync(TIMEOUT_MS)
  expect(await failure).toMatchObject({ code, message: expect.stringContaining(`${said}.`) })
})

it("never sends a command after it has reported that command as failed", async () => {
  const { room, peer, reconnected } = await seated()
  peer.socket.terminate()
  const next = await reconnected()
  const failure = failureOf(room.send("add", { by: 1 }))
  await vi.advanceTimersByTimeAsync(TIMEOUT_MS)
  expect(await failure).toMatchObject({ code: "Unavailable" })
  next.seat()
  void failureOf(room.send("add", { by: 2 }))
  expect(await next.read()).toMatchObject({ input: { by: 2 } })
})

it("says unknown when the seat is lost while an earlier try is unanswered", async () => {
  const { room, peer, reconnected } = await seated()
  const failure = failureOf(room.send("add", { by: 1 }))
  await peer.read()
  peer.socket.terminate()
  const next = await reconnected()
  next.seat()
  next.say({ ...outage((await next.read()).id, "SeatTakenOver"), retryable: false })
  expect(await failure).toMatchObject({ code: "OutcomeUnknown", cause: { code: "SeatTakenOver" } })
})

it("bounds the commands that wait, settles them all on close, and leaves no timer", async () => {
  const { room } = await seated()
  const calls = upTo(10_001).map(() => room.send("add", { by: 1 }).catch(({ code }) => code))
  room.close()
  await vi.advanceTimersByTimeAsync(TIMEOUT_MS)
  expect(await Promise.all(calls)).toEqual([
    ...upTo(64).map(() => "OutcomeUnknown"),
    ...upTo(10_000 - 64).map(() => "Closed"),
    "Overloaded"
  ])
  expect(vi.getTimerCount()).toBe(0)
})

it("answers a command whose own view made a listener close the room", async () => {
  const { room, peer } = await seated()
  room.subscribe(({ over }) => over && room.close())
  const sent = room.send("finish")
  const { id } = await peer.read()
  peer.say({ type: "view", version: 2, over: true, view: {} })
  await until(room, ({ status }) => status === "closed")
  peer.say({ type: "reply", id, version: 2, reply: null })
  expect(await sent).toEqual({ ok: true, reply: null, version: 2 })
  await once(peer.socket, "close")
})

it("says unknown of a join that was written and never answered", async () => {
  const { accept, client } = await scriptedServer()
  const failure = failureOf(client.join())
  await accept()
  await vi.advanceTimersByTimeAsync(TIMEOUT_MS)
  expect(await failure).toMatchObject({ code: "OutcomeUnknown" })
})

it("pings a quiet server, and replaces a connection that stays silent", async () => {
  const { room, peer, dropped } = await seated()
  await vi.advanceTimersByTimeAsync(2 * HEARTBEAT_MS)
  expect(await peer.read()).toEqual({ type: "ping" })
  peer.say({ type: "view", version: 2, over: false, view: {} })
  await until(room, ({ version }) => version === 2)
  await vi.advanceTimersByTimeAsync(2 * HEARTBEAT_MS)
  expect(room.getSnapshot().status).toBe("connected")
  await vi.advanceTimersByTimeAsync(HEARTBEAT_MS)
  expect((await dropped()).error?.message).toContain("has gone silent")
})

it("lets a program exit after it closes a room whose server has frozen", async () => {
  const { accept, url } = await scriptedServer()
  const program = `
    import { createClient } from "./src/client/index.ts"
    const room = await createClient({ machine: "tally", url: "${url}" }).join()
    room.close()
  `
  const flags = ["--import", "tsx", "--input-type=module", "--eval", program]
  const exited = runCli(flags, { command: [process.execPath] })
  const peer = await accept()
  onTestFinished(() => peer.socket.terminate())
  peer.seat()
  peer.socket.pause()
  expect(await exited).toMatchObject({ code: 0, stderr: "" })
})

it("waits a random time that doubles with each round of the servers, up to 3 s", async () => {
  vi.spyOn(Math, "random").mockReturnValue(0.5)
  const servers = new Servers({
    machine: "tally",
    url: ["http://127.0.0.1:1", "http://127.0.0.1:2"]
  })
  const waits: string[] = []
  for (const failures of [0, 1, 2, 3, 4, 2000]) {
    const startedAt = vi.getMockedSystemTime()!.getTime()
    void servers.backOff(servers.current, failures, new AbortController().signal)
    await vi.runAllTimersAsync()
    waits.push(`${vi.getMockedSystemTime()!.getTime() - startedAt} ms, ${servers.current.at(-1)}`)
  }
  expect(waits.join("; ")).toBe("50 ms, 2; 50 ms, 1; 100 ms, 2; 100 ms, 1; 200 ms, 2; 1500 ms, 1")
})

it("stops at a refused handshake", async () => {
  const { url } = await listen((_, response) => {
    response.writeHead(403, { "content-type": "application/problem+json" })
    response.end(JSON.stringify({ code: "Forbidden", detail: "Not this host." }))
  })
  const refusal = { code: "Forbidden", message: "Not this host.", retryable: false }
  await expect(clientOf(tally, url).join()).rejects.toMatchObject(refusal)
})

it("takes a proxy's error page for an outage, and gives up when the time is up", async () => {
  vi.useRealTimers()
  const { url } = await listen((_, response) => response.writeHead(404).end("<h1>No route</h1>"))
  const client = clientOf(tally, url, { timeoutMs: 200 })
  const failures = await Promise.all([client.create(), client.join()].map(failureOf))
  expect(failures).toMatchObject([1, 2].map(() => ({ code: "Unavailable", retryable: true })))
})
