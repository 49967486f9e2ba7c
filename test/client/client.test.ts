import { describe, expect, it, vi } from "vitest"
import { createClient, RoomkeeperError } from "roomkeeper/client"
import auction from "../../examples/auction.ts"
import { counter } from "../../src/machines/counter.ts"
import { tally } from "../support/machines.ts"
import { startServer } from "../support/server.ts"
import ledger from "./ledger.ts"
import { clientOf, until, upTo, urlOf } from "./rooms.ts"

const serve = async (options: Parameters<typeof startServer>[0] = {}) =>
  urlOf(await startServer({ machines: [tally, ledger, auction, counter], ...options }))

describe("entering a room", () => {
  it("has the first view as soon as a join resolves", async () => {
    const room = await clientOf(tally, await serve()).join()
    expect(room.seat).toBe(0)
    expect(room.getSnapshot()).toEqual({
      view: { total: 0, rings: 0, notes: 0, seat: 0 },
      version: 1,
      over: false,
      status: "connected",
      error: undefined
    })
  })

  it("makes a private room with options, which a quick match skips", async () => {
    const client = clientOf(tally, await serve())
    const id = await client.create({ private: true, options: { seats: 1 } })
    expect((await client.join()).id).not.toBe(id)
    expect((await client.join(id)).id).toBe(id)
    await expect(client.join(id)).rejects.toMatchObject({ code: "RoomFull", retryable: false })
  })

  it("gives the same room to two who create one id", async () => {
    const client = clientOf(tally, await serve())
    const both = [client.create({ id: "a:b@c" }), client.create({ id: "a:b@c" })]
    expect(await Promise.all(both)).toEqual(["a:b@c", "a:b@c"])
  })

  it("names the cause of each refusal", async () => {
    const url = await serve()
    const client = clientOf(tally, url)
    await expect(client.join("nowhere")).rejects.toMatchObject({ code: "RoomNotFound" })
    await expect(client.watch("nowhere")).rejects.toBeInstanceOf(RoomkeeperError)
    await expect(client.resume("tally.x")).rejects.toMatchObject({ code: "InvalidToken" })
    await expect(client.resume()).rejects.toMatchObject({ code: "InvalidInput", field: "token" })
    await expect(client.create({ options: { seats: 0.5 } })).rejects.toMatchObject({
      code: "InvalidInput",
      message: expect.stringContaining("seats"),
      retryable: false
    })
    const stranger = createClient({ machine: "chess", url })
    await expect(stranger.join()).rejects.toMatchObject({ code: "UnknownMachine" })
    await expect(stranger.create()).rejects.toMatchObject({ code: "UnknownMachine" })
  })

  it("does not resume another machine's seat under the wrong types", async () => {
    const url = await serve()
    const { token } = await clientOf(ledger, url).join()
    await expect(clientOf(tally, url).resume(token)).rejects.toMatchObject({ code: "InvalidToken" })
  })

  it("gives its credential to the authenticate hook", async () => {
    const url = await serve({ authenticate: ({ credential }) => credential?.split("user:")[1] })
    await expect(clientOf(tally, url).join()).rejects.toMatchObject({ code: "Unauthenticated" })
    await expect(clientOf(tally, url, { auth: "a\nb" }).create()).rejects.toMatchObject({
      code: "InvalidInput",
      field: "auth"
    })
    const client = clientOf(tally, url, { auth: "user:7" })
    expect((await client.join(await client.create())).seat).toBe(0)
  })

  it("lets the operator, and no one else, send to an operator's machine", async () => {
    const url = await serve({ token: "a-long-enough-secret" })
    const operator = clientOf(counter, url, { operator: "a-long-enough-secret" })
    const room = await operator.watch(await operator.create({ id: "visits" }))
    expect((await room.send("increment")).ok).toBe(true)
    expect(room.getSnapshot().view).toEqual({ count: 1 })
    await expect(clientOf(counter, url, { operator: "no" }).watch("visits")).rejects.toMatchObject({
      code: "OperatorOnly"
    })
  })

  it("takes an address in any usual spelling, and says what is wrong with another", async () => {
    const url = await serve()
    for (const spelling of [`${url}/`, url.replace("http", "ws"), `${url}/ws`]) {
      expect((await clientOf(tally, spelling).join()).getSnapshot().status).toBe("connected")
    }
    expect(() => clientOf(tally, "localhost:3000")).toThrow('like "http://localhost:3000"')
    expect(() => clientOf(tally, [])).toThrow("Give the server's address")
    await expect(clientOf(tally, undefined).join()).rejects.toThrow("whole address as url")
    expect(() => clientOf(tally, url, { timeoutMs: Infinity })).toThrow("timeoutMs must be")
  })
})

describe("sending", () => {
  it("applies 100 simultaneous moves from 4 clients, each with its own reply", async () => {
    const client = clientOf(ledger, await serve())
    const id = await client.create()
    const rooms = await Promise.all(upTo(4).map(() => client.join(id)))
    const moves = upTo(100).map((value) => rooms[value % 4].send("append", value))
    const replies = (await Promise.all(moves)).map(({ reply }) => reply)

    expect(replies.map(({ value }) => value)).toEqual(upTo(100))
    expect(replies.map(({ total }) => total).sort((a, b) => a - b)).toEqual(upTo(100))
    for (const [at, room] of rooms.entries()) {
      const { view } = await until(room, ({ view }) => view.total === 100)
      expect(view.bySeat[room.seat!]).toEqual(upTo(100).filter((value) => value % 4 === at))
    }
  })

  it("shows a command's effect before it resolves", async () => {
    const room = await clientOf(tally, await serve()).join()
    expect(await room.send("add", { by: 2 })).toEqual({ ok: true, reply: 2, version: 2 })
    expect(room.getSnapshot()).toMatchObject({ version: 2, view: { total: 2 } })
  })

  it("returns a rule's rejection, throws any other failure, and carries on", async () => {
    const room = await clientOf(tally, await serve()).join()
    const rejection = { ok: false, code: "Negative", details: { by: -1 } }
    expect(await room.send("add", { by: -1 })).toEqual(rejection)
    await expect(room.send("add", { by: 0.5 })).rejects.toMatchObject({
      code: "InvalidInput",
      field: "by"
    })
    await expect(room.send("explode")).rejects.toMatchObject({ code: "RuleFailed" })
    await expect(room.send("add", { by: 1 }, { ifVersion: 0 })).rejects.toMatchObject({
      code: "StaleVersion"
    })
    expect(await room.send("add", { by: 1 }, { ifVersion: 1 })).toMatchObject({ reply: 1 })
  })

  it("refuses input that could never be sent, and holds up nothing behind it", async () => {
    const room = await clientOf(tally, await serve()).join()
    const deep = upTo(80).reduce<unknown>((inner) => [inner], 0)
    const sent = ["é".repeat(600_000), 1n, deep].map((input) => room.send("write", input as string))
    const [outcomes, after] = await Promise.all([
      Promise.allSettled(sent),
      room.send("add", { by: 1 })
    ])
    expect(outcomes).toMatchObject(sent.map(() => ({ reason: { code: "InvalidInput" } })))
    expect(after).toMatchObject({ reply: 1 })
  })

  it("sends the input as it was at the call", async () => {
    const room = await clientOf(tally, await serve()).join()
    const input = { by: 0 }
    await Promise.all(upTo(100).map((by) => room.send("add", Object.assign(input, { by }))))
    expect(room.getSnapshot().view.total).toBe(5050)
  })

  it("lets a watcher follow a room but not play", async () => {
    const client = clientOf(tally, await serve())
    const player = await client.join()
    const watcher = await client.watch(player.id)
    expect(watcher).toMatchObject({ seat: undefined, token: undefined })
    await expect(watcher.send("add", { by: 1 })).rejects.toMatchObject({ code: "SeatRequired" })
    await player.send("finish")
    expect((await until(watcher, ({ over }) => over)).view.seat).toBe(null)
  })
})

describe("the snapshot", () => {
  it("is one object until something changes, through functions that need no `this`", async () => {
    const { subscribe, getSnapshot, send } = await clientOf(tally, await serve()).join()
    const before = getSnapshot()
    const seen: unknown[] = []
    const listener = () => seen.push(getSnapshot())
    const stop = subscribe(listener)
    subscribe(listener)()
    await send("add", { by: -1 })
    expect(getSnapshot()).toBe(before)

    await send("add", { by: 1 })
    expect(seen).toEqual([getSnapshot()])
    expect(before.view.total).toBe(0)
    stop()
    await send("add", { by: 1 })
    expect(seen).toHaveLength(1)
  })
})

it("reports a listener's fault as uncaught, and still tells the other listeners", async () => {
  const room = await clientOf(tally, await serve()).join()
  const statuses: string[] = []
  room.subscribe(() => JSON.parse("a listener's fault"))
  room.subscribe(({ status }) => statuses.push(status))
  const reports: Array<() => void> = []
  const spy = vi
    .spyOn(globalThis, "queueMicrotask")
    .mockImplementation((task) => reports.push(task))
  room.close()
  spy.mockRestore()
  expect(statuses).toEqual(["closed"])
  expect(reports.at(-1)).toThrow(SyntaxError)
})

describe("going away", () => {
  it("keeps the seat on close, and fails later calls", async () => {
    const client = clientOf(tally, await serve())
    const room = await client.join()
    room.close()
    expect(room.getSnapshot()).toMatchObject({ status: "closed", error: undefined })
    await expect(room.send("add", { by: 1 })).rejects.toMatchObject({ code: "Closed" })
    expect(await client.resume(room.token)).toMatchObject({ id: room.id, seat: 0 })
  })

  it("stops for good when the seat is resumed elsewhere", async () => {
    const client = clientOf(tally, await serve())
    const first = await client.join()
    const second = await client.resume(first.token)
    const { error } = await until(first, ({ status }) => status === "closed")
    expect(error).toMatchObject({ code: "SeatTakenOver", retryable: false })
    expect(await second.send("add", { by: 1 })).toMatchObject({ reply: 1 })
  })

  it("leaves after the commands before it, and applies none that follow", async () => {
    const client = clientOf(tally, await serve())
    const room = await client.join()
    const calls = [room.send("add", { by: 1 }), room.leave(), room.send("add", { by: 10 })]
    expect(await Promise.allSettled(calls)).toMatchObject([
      { value: { reply: 1 } },
      { status: "fulfilled" },
      { reason: { code: "Closed" } }
    ])
    expect(room.getSnapshot()).toMatchObject({ status: "closed", error: undefined })
    expect((await client.join(room.id)).getSnapshot().view).toMatchObject({ seat: 0, total: 1 })
  })

  it("stays in the room when a rule forbids leaving", async () => {
    const room = await clientOf(auction, await serve()).join()
    await room.send("bid", { amount: 5 })
    await expect(room.leave()).rejects.toMatchObject({ code: "YouLead" })
    expect(await room.send("bid", { amount: 6 })).toMatchObject({ ok: true })
  })
})
