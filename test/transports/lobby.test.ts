import { expect, expectTypeOf, onTestFinished, test } from "vitest"
import { createClient } from "../../src/client/index.ts"
import { table } from "../services/rooms/lobby/table.ts"
import { httpClient } from "../support/http.ts"
import { freePort, scratchFolder } from "../support/process.ts"
import { connectRedis, error } from "../support/redis.ts"
import { startServer } from "../support/server.ts"
import { joinTerminal } from "../support/terminal.ts"

const start = async (options = {}) => {
  const server = await startServer({ machines: ["guess", table, "counter"], ...options })
  const url = `http://127.0.0.1:${server.httpPort}`
  const client = createClient<typeof table>({ machine: "table", url })
  return { ...server, ...httpClient(server.httpPort), client }
}

const closing = async <A extends { close: () => void }>(opening: Promise<A>) => {
  const opened = await opening
  onTestFinished(opened.close)
  return opened
}

const eventually = { timeout: 30_000 }

test("A filtered list comes in pages, over HTTP and in the client", async () => {
  const { client, get } = await start()
  const mode = "a&b 😀"
  for (const id of ["a", "b", "c"]) await client.create({ id, options: id === "b" ? {} : { mode } })
  const first = await get(`/rooms/table?limit=1&where=${encodeURIComponent(`{"mode":"${mode}"}`)}`)
  expect(first.body).toMatchObject([{ id: "c", listing: { mode, host: null } }])
  const second = await get(/<(.*)>/.exec(first.headers.link)[1])
  expect(second.body).toMatchObject([{ id: "a" }])
  expect(await client.list({ where: { mode }, limit: 1 })).toEqual(first.body)
  expect(await client.list({ where: { mode }, after: first.body[0] })).toEqual(second.body)
  const all = await client.list()
  expect(all).toHaveLength(3)
  expectTypeOf(all[0].listing.mode).toEqualTypeOf<string>()
})

test("A bad filter is refused by name", async () => {
  const { client, get } = await start()
  const many = JSON.stringify({ ...[..."123456789"] })
  for (const where of ["{", "[]", "null", "1", '{"a":{}}', many, `{"a":"${"x".repeat(1024)}"}`]) {
    const { status, body } = await get(`/rooms/table?where=${encodeURIComponent(where)}`)
    expect([status, body.field]).toEqual([400, expect.stringMatching(/^where/)])
  }
  await expect(client.lobby({ where: JSON.parse(many) })).rejects.toMatchObject({ field: "where" })
  expect((await get(`/rooms/table?where={"__proto__":1}`)).body).toEqual([])
})

test("An operator's machine has no lobby, and lists are rate limited", async () => {
  const { httpPort, get } = await start({ rateLimit: 1 })
  const counter = createClient({ machine: "counter", url: `http://127.0.0.1:${httpPort}` })
  await expect(counter.lobby()).rejects.toMatchObject({ code: "OperatorOnly" })
  const answers = await Promise.all(Array.from({ length: 20 }, () => get("/rooms/table")))
  expect(answers.map(({ status }) => status)).toContain(429)
})

test("A lobby follows its rooms, through a restart too, until it is closed", async () => {
  const options = { store: `${scratchFolder()}/lobby.db`, httpPort: await freePort() }
  const { client, stop } = await start(options)
  const lobby = await closing(client.lobby({ where: { mode: "slow" } }))
  expect(lobby.getSnapshot()).toEqual({ rooms: [], status: "connected", error: undefined })
  expect(lobby.getSnapshot()).toBe(lobby.getSnapshot())
  const statuses = new Set()
  lobby.subscribe(({ status }) => statuses.add(status))
  const hosts = () => lobby.getSnapshot().rooms.map(({ listing }) => listing.host)

  await client.create({ options: { mode: "fast" } })
  const ann = { where: { mode: "slow" }, player: { name: "ann" } }
  const room = await closing(client.join(undefined, ann))
  await expect.poll(hosts, eventually).toEqual(["ann"])
  await stop()
  await start(options)
  await room.send("start")
  await expect.poll(hosts, eventually).toEqual([])
  lobby.close()
  expect([...statuses]).toEqual(["connected", "reconnecting", "closed"])
})

test.each([
  ["short", {}],
  ["long", { "idempotency-key": "a key of sixteen or more" }]
])("A %s code works in any case and with spaces, on every route", async (_, headers) => {
  const { client, get, post, port, redisPort, httpPort } = await start({ seed: 1 })
  const { id } = (await post("/rooms/table", {}, { headers })).body
  const typed = ` ${id.toLowerCase()}\t`
  const path = `/rooms/table/${encodeURIComponent(typed)}`

  const { token, ...joined } = (await post(`${path}/join`)).body
  expect(joined).toMatchObject({ id, seat: 0 })
  const moved = await post(`${path}/commands/move`, {}, { token })
  for (const answer of [moved, await get(path), await get(`/operator${path}`)]) {
    expect([answer.headers["room-id"], answer.body.view.moves]).toEqual([id, 1])
  }
  const stream = await fetch(`http://127.0.0.1:${httpPort}${path}/events`)
  expect([stream.status, stream.headers.get("room-id")]).toEqual([200, id])
  await stream.body.cancel()

  expect((await closing(client.watch(typed))).id).toBe(id)
  const seated = await client.join(typed)
  expect(seated.id).toBe(id)
  await seated.leave()

  const terminal = await joinTerminal(port)
  const game = (await post("/rooms/guess", {}, { headers })).body.id
  terminal.type(`/join  ${game.toLowerCase()} `)
  expect(await terminal.opening()).toMatchObject({ room: game })

  const redis = await connectRedis(redisPort)
  const call = async (name, ...rest) => JSON.parse(await redis.call(name, "table", ...rest))
  expect(await call("ROOM.JOIN", "ID", typed)).toMatchObject({ id })
  expect(await call("ROOM.SEND", typed, "move", "TOKEN", token)).toMatchObject({
    view: { moves: 2 }
  })
  expect(await call("ROOM.GET", typed)).toMatchObject({ view: { moves: 2 } })
  await redis.call("SUBSCRIBE", `room:table:${typed}`)
  expect(JSON.parse((await redis.next())[2])).toMatchObject({ view: { moves: 2 } })
})

test("An exact id wins, in memory or not, and other ids keep their case", async () => {
  const store = `${scratchFolder()}/codes.db`
  const before = await start({ store })
  for (const id of ["ABC234", "abc234", "LOBBY"]) await before.client.create({ id })
  expect((await closing(before.client.watch("abc234"))).id).toBe("abc234")
  await before.stop()

  const { client, get, send, redisPort } = await start({ store })
  expect((await closing(client.join("abc234"))).id).toBe("abc234")
  expect((await closing(client.join("Abc234"))).id).toBe("ABC234")
  for (const id of ["lobby", "zzz234"]) expect((await get(`/rooms/table/${id}`)).status).toBe(404)
  expect((await send("DELETE", "/operator/rooms/table/Abc234")).status).toBe(404)
  const redis = await connectRedis(redisPort)
  await redis.call("ROOM.SEND", "counter", "ABC234", "increment")
  expect(await redis.call("ROOM.GET", "counter", "abc234")).toEqual(error(/^RoomNotFound/))
})
