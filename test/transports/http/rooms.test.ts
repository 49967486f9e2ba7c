import { join } from "node:path"
import { describe, expect, it } from "vitest"
import { cookieFrom, readAllPages, startHttp } from "../../support/http.ts"
import { scratchFolder } from "../../support/process.ts"
import { board } from "./machines.ts"

const times = <A>(count: number, run: (index: number) => Promise<A>) =>
  Promise.all(Array.from({ length: count }, (_, index) => run(index)))

const seatAtBoard = async (options = {}) => {
  const http = await startHttp({ machines: [board], ...options })
  const { id, token } = (await http.post("/join/board")).body
  const command = (name: string, input?: unknown, headers = {}) =>
    http.post(`/rooms/board/${id}/commands/${name}`, input, { token, headers })
  return { ...http, id, token, command }
}

describe.each(["actor", "cas"] as const)("on the %s engine", (engine) => {
  it("seats exactly 3 of 1,000 simultaneous joins of a 3-seat room", async () => {
    const { post } = await startHttp({ engine, rateLimit: 0 })
    await post("/rooms/guess", { id: "table" })
    const answers = await times(1000, () => post("/rooms/guess/table/join"))
    const seated = answers.filter(({ status }) => status === 200)
    expect(seated.map(({ body }) => body.seat).sort()).toEqual([0, 1, 2])
    const full = answers.filter(({ status, body }) => status === 409 && body.code === "RoomFull")
    expect(full).toHaveLength(997)
  })

  it("makes one room from 100 simultaneous creations of one id", async () => {
    const { post, get } = await startHttp({ engine })
    const answers = await times(100, (index) =>
      post("/rooms/guess", { id: "table", options: { maxGuess: index } })
    )
    expect(answers.map(({ status }) => status).sort()).toEqual([...Array(99).fill(200), 201])
    expect((await get("/rooms/guess")).body).toMatchObject([{ id: "table" }])
    const creator = answers.findIndex(({ status }) => status === 201)
    expect((await get("/rooms/guess/table")).body.view.max).toBe(creator)
  })
})

it("plays the guessing game to a win, and tells the other player who won", async () => {
  const { post, get } = await startHttp({ maxGuess: 0 })
  const ann = (await post("/join/guess")).body
  const bob = (await post("/join/guess")).body
  expect(Object.keys(ann)).toEqual(["id", "seat", "token", "version", "view"])
  expect(bob).toMatchObject({ id: ann.id, seat: 1 })
  const path = `/rooms/guess/${ann.id}`

  const won = await post(`${path}/commands/guess`, { value: 0 }, ann)
  expect(won.body).toMatchObject({ version: 3, reply: { result: "won" }, view: { winner: 0 } })
  const late = await post(`${path}/commands/guess`, { value: 0 }, bob)
  expect(late.headers["content-type"]).toBe("application/problem+json")
  expect(late.status).toBe(409)
  expect(late.body).toMatchObject({
    code: "OtherPlayerWon",
    rejected: true,
    details: { winner: 0 }
  })
  expect((await get(path, ann)).body.view.you.last).toBe(0)
  expect((await get(path)).body).toMatchObject({ version: 3, view: { you: null } })
})

it("gives each mistake its own status and code", async () => {
  const { post, get, id, command } = await seatAtBoard()
  const answers = [
    await post("/join/chess"),
    await get("/rooms/board/nowhere"),
    await get("/rooms/board/nowhere/events"),
    await post("/rooms/board/nowhere/join"),
    await command("fly"),
    await command("show", {}),
    await post(`/rooms/board/${id}/commands/move`),
    await post("/rooms/board", { id: "a/b" }),
    await post("/rooms/board", { private: "yes" }),
    await get("/rooms/board?after=nonsense")
  ]
  expect(answers.map(({ status, body }) => [status, body.code, body.field])).toEqual([
    [404, "UnknownMachine", undefined],
    [404, "RoomNotFound", undefined],
    [404, "RoomNotFound", undefined],
    [404, "RoomNotFound", undefined],
    [404, "UnknownCommand", undefined],
    [400, "InvalidInput", "value"],
    [401, "SeatRequired", undefined],
    [400, "InvalidInput", "id"],
    [400, "InvalidInput", "private"],
    [400, "InvalidInput", "after"]
  ])
})

it("reaches a room whose id is as long and as odd as an id may be", async () => {
  const { post, get } = await startHttp()
  const id = "Ann@home:1.2-".padEnd(128, "x")
  const { headers } = await post("/rooms/guess", { id })
  expect((await get(headers.location)).status).toBe(200)
  expect((await post(`/rooms/guess/${encodeURIComponent(id)}/join`)).body.id).toBe(id)
})

it("lists each open public room once, page by page", async () => {
  const { post, get } = await startHttp()
  const ids = ["a-1", "b.2", "c:3", "d@4", "e"]
  await Promise.all(ids.map((id) => post("/rooms/guess", { id })))
  await post("/rooms/guess", { id: "hidden", private: true })
  await post("/rooms/guess", { id: "full", options: { players: 1 } })
  await post("/rooms/guess/full/join")
  const pages = await readAllPages(get, "/rooms/guess?limit=2")
  expect(pages.map((page) => page.length)).toEqual([2, 2, 1])
  expect(pages.flatMap((page) => page.map(({ id }) => id)).sort()).toEqual(ids)
})

describe("Idempotency-Key", () => {
  it("gives a retry the first answer, after a restart too, and refuses another body", async () => {
    const store = join(scratchFolder(), "rooms.db")
    const { id, token, command, stop } = await seatAtBoard({ store })
    const headers = { "idempotency-key": "one" }
    const first = await command("show", { value: { a: 1, b: 2 } }, headers)
    await command("move")
    await stop()

    const { post, get } = await startHttp({ machines: [board], store })
    const show = (value) => post(`/rooms/board/${id}/commands/show`, { value }, { token, headers })
    expect((await show({ b: 2, a: 1 })).body).toEqual(first.body)
    expect(await show("other")).toMatchObject({ status: 422, body: { code: "KeyReused" } })
    expect((await get(`/rooms/board/${id}`)).body.version).toBe(first.body.version + 1)
  })

  it("makes a join and a creation safe to repeat, if the key is too long to guess", async () => {
    const { post, get } = await startHttp()
    const sending = { headers: { "idempotency-key": '"a key of some length"' } }
    const made = await times(2, () => post("/rooms/guess", {}, sending))
    const seats = await times(2, () => post("/join/guess", undefined, sending))
    expect(made).toMatchObject(Array(2).fill({ status: 201, body: made[0].body }))
    expect((await post("/rooms/guess", { private: true }, sending)).status).toBe(422)
    expect(seats[1].body.token).toBe(seats[0].body.token)
    expect((await get("/rooms/guess")).body).toMatchObject([{ openSeats: 2 }])
    const short = await post("/join/guess", undefined, { headers: { "idempotency-key": "1" } })
    expect(short.body.detail).toMatch(/16 to 255 characters/)
  })
})

it("applies a command under If-Match only at that version", async () => {
  const { get, id, command } = await seatAtBoard()
  const { etag } = (await get(`/rooms/board/${id}`)).headers
  const raced = await times(5, () => command("move", undefined, { "if-match": etag }))
  expect(raced.map(({ status }) => status).sort()).toEqual([200, 412, 412, 412, 412])

  const statuses = []
  for (const tag of ['W/"2"', "3", '"1", "4"', "*", '"nonsense"', ""]) {
    statuses.push((await command("move", undefined, { "if-match": tag })).status)
  }
  expect(statuses).toEqual([200, 200, 200, 200, 412, 412])
})

it("keeps a seat in a cookie that scripts cannot read, until it is given up", async () => {
  const { post, get, send } = await startHttp()
  expect((await get("/seat/guess")).status).toBe(401)
  const joined = await post("/join/guess", { cookie: true })
  expect(joined.body.token).toBeNull()
  expect(joined.headers["set-cookie"][0]).toMatch(/HttpOnly.*SameSite=Strict/)

  const sending = { headers: cookieFrom(joined) }
  const { id, seat, version, view } = joined.body
  expect((await get("/seat/guess", sending)).body).toEqual({ id, seat, version, view })
  expect((await get(`/rooms/guess/${id}`, sending)).body.view).toEqual(view)
  const left = await send("DELETE", "/seat/guess", undefined, sending)
  expect(left.headers["set-cookie"][0]).toMatch(/=; Max-Age=0/)
  expect((await get("/seat/guess", sending)).status).toBe(401)
  expect((await send("DELETE", "/seat/guess", undefined, sending)).status).toBe(204)
})

it("shows the operator rooms, state and history, and sends a command for any seat", async () => {
  const { get, post, id } = await seatAtBoard()
  const path = `/operator/rooms/board/${id}`
  const [{ commands }] = (await get("/operator/machines")).body
  expect(commands[0]).toMatchObject({ name: "show", input: { required: ["value"] } })
  expect(commands[4]).toEqual({ name: "wipe", operator: true, input: null })
  expect((await get("/operator/rooms/board")).body).toMatchObject([{ id, openSeats: 3 }])

  expect((await post(`${path}/commands/move?seat=0`)).body.reply).toBe(1)
  expect((await post(`${path}/commands/move?seat=1`)).status).toBe(409)
  expect((await get(path)).body).toMatchObject({ state: { moves: 1 }, seats: [{ seat: 0 }] })
  const pages = await readAllPages(get, `${path}/history?limit=2`)
  expect(pages.map((page) => page.map(({ kind }) => kind))).toEqual([
    ["command", "join"],
    ["create"]
  ])
})
