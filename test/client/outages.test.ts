/** The client against a scripted server and a fake clock, for what a real one does only by luck. */
import { once } from "node:events"
import { expect, it, onTestFinished, vi } from "vitest"
import { Servers } from "../../src/client/servers.ts"
import { problem, problemBody } from "../../src/transports/http/problems.ts"
import { tally } from "../support/machines.ts"
import { runCli } from "../support/process.ts"
import { clientOf, until, upTo } from "./rooms.ts"
import {
  failureOf,
  HEARTBEAT_MS,
  listen,
  scriptedServer,
  seated,
  TIMEOUT_MS,
  useFakeClock
} from "./scripted.ts"

useFakeClock()

const outage = (id: number, code: string) => ({
  type: "error",
  id,
  code,
  message: `${code}.`,
  retryable: true
})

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
    expect(next.greeting.attempt).toBeGreaterThan(peer.greeting.attempt)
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
    response.end(JSON.stringify(problemBody(problem(403, "Forbidden", "Not this host."))))
  })
  const refusal = { code: "Forbidden", message: "Not this host.", retryable: false }
  await expect(clientOf(tally, url).join()).rejects.toMatchObject(refusal)
})

const PROBLEM = "application/problem+json"

it.each([
  [404, "text/html", "<h1>No route</h1>"],
  [200, "text/html", "<h1>Sign in to this network</h1>"],
  [429, PROBLEM, '{"title":"Too Many Requests","status":429}'],
  [403, PROBLEM, '{"type":"about:blank","status":403,"code":"Blocked","detail":"No."}'],
  [401, PROBLEM, '{"code":"Expired","detail":"No.","retryable":false}'],
  [400, PROBLEM, "null"],
  [502, PROBLEM, "{"],
  [200, "application/json", '{"id":"request-7","captive":true}'],
  [200, "application/json", "null"],
  [204, "application/json", ""]
])("takes a gateway's %i in %s, %s, for an outage", async (status, type, body) => {
  vi.useRealTimers()
  const { url } = await listen((_, response) =>
    response.writeHead(status, { "content-type": type }).end(body)
  )
  const client = clientOf(tally, url, { timeoutMs: 200 })
  const byCookie = clientOf(tally, url, { timeoutMs: 200, cookie: true })
  const calls = [
    client.create(),
    client.create({ id: "a" }),
    client.join(),
    byCookie.join(),
    byCookie.resume()
  ]
  expect(await Promise.all(calls.map(failureOf))).toMatchObject(
    calls.map(() => ({ code: "Unavailable", retryable: true }))
  )
})

it.each([
  "Forbidden",
  '{"type":"end"}',
  '{"type":"error","id":0,"code":403,"message":"Forbidden"}',
  '{"type":"error","id":1,"code":"Quota","message":"No."}',
  '{"type":"reply","id":1}',
  '{"type":"view"}'
])("replaces a connection that says %s, and loses no command", async (text) => {
  const { room, peer, reconnected } = await seated()
  const sent = room.send("add", { by: 1 })
  await peer.read()
  peer.socket.send(text)
  const next = await reconnected()
  next.seat()
  next.say({ type: "reply", id: (await next.read()).id, version: 2, reply: 1 })
  expect(await sent).toEqual({ ok: true, version: 2, reply: 1 })
})

it("passes over frames of unknown types, and takes them for no sign of life", async () => {
  const { peer, dropped } = await seated()
  for (const text of ['{"message":"Forbidden"}', "null", '{"type":"constructor"}']) {
    await peer.deliver(text)
    await vi.advanceTimersByTimeAsync(HEARTBEAT_MS)
  }
  expect((await dropped()).error?.message).toContain("has gone silent")
})
