import { once } from "node:events"
import { expect, it } from "vitest"
import { cookieFrom, startHttp, viewsIn } from "../../support/http.ts"
import { tally } from "../../support/machines.ts"
import { enterRoom, openWebSocket } from "../../support/websocket.ts"
import { board } from "../http/machines.ts"

const JOIN = { type: "join", machine: "board" }

const start = (options = {}) => startHttp({ machines: [board, "counter"], ...options })

it("answers a join with the seat and a whole view, and shows a move before its reply", async () => {
  const { httpPort } = await start()
  const ann = await enterRoom(httpPort, JOIN)
  await ann.command("show", { value: "hello" })
  expect(ann.all).toEqual([
    { type: "joined", id: 1, room: ann.room, seat: 0, token: expect.any(String) },
    { type: "view", version: 1, over: false, view: null },
    { type: "view", version: 2, over: false, view: "hello" },
    { type: "reply", id: 2, version: 2, reply: null }
  ])
})

it.each([0, 1000])("applies pipelined moves in order, at a rate limit of %i", async (rateLimit) => {
  const { httpPort } = await start({ rateLimit })
  const ann = await openWebSocket(httpPort)
  const moves = rateLimit === 0 ? 6000 : 1100
  ann.send(JOIN)
  for (let move = 0; move < moves; move++) ann.send({ type: "command", name: "move" })
  await ann.until(({ id }) => id === moves + 1)
  const replies = ann.all.filter(({ type }) => type === "reply")
  expect(replies.map(({ id, reply }) => id - reply)).toEqual(Array(moves).fill(1))
})

it("answers each of several players who move at once with that player's own replies", async () => {
  const { httpPort } = await start({ machines: [tally] })
  const players = []
  for (let seat = 0; seat < 3; seat++)
    players.push(await enterRoom(httpPort, { type: "join", machine: "tally" }))
  for (let round = 1; round <= 20; round++) {
    const answers = await Promise.all(
      players.map(({ command, seat }) => command("add", { by: -100 * round - seat }))
    )
    expect(answers.map(({ details }) => -details.by - 100 * round)).toEqual([0, 1, 2])
  }
})

it("applies a resent command once, and reuses its key for a higher sequence", async () => {
  const { httpPort } = await start()
  const first = await enterRoom(httpPort, JOIN)
  await first.command("move", undefined, { retry: { key: "lane", sequence: 1 } })
  const second = await enterRoom(httpPort, { type: "resume", token: first.token })
  const move = (sequence) => second.command("move", undefined, { retry: { key: "lane", sequence } })
  expect([(await move(1)).reply, (await move(2)).reply]).toEqual([1, 2])

  await first.closed
  expect(first.all.at(-1)).toMatchObject({ type: "end", code: "SeatTakenOver", retryable: false })
})

it("tells a rejection from other errors, and stays open after both", async () => {
  const { httpPort } = await start()
  const ann = await openWebSocket(httpPort)
  expect((await ann.command("move")).code).toBe("SeatRequired")
  expect((await ann.ask({ type: "resume", token: "nonsense" })).code).toBe("InvalidToken")
  expect((await ann.ask({ type: "watch", machine: "board", room: "x" })).code).toBe("RoomNotFound")
  await ann.ask(JOIN)
  expect((await ann.ask(JOIN)).message).toMatch(/one room at a time/)
  expect(await ann.command("refuse")).toMatchObject({
    type: "error",
    code: "No",
    rejected: true,
    retryable: false,
    details: { why: "because" }
  })
  expect((await ann.command("move", undefined, { ifVersion: 7 })).code).toBe("StaleVersion")
  expect((await ann.command("move")).reply).toBe(1)
})

it("answers an unusable frame with its id, where it has one", async () => {
  const { httpPort } = await start()
  const { socket, next } = await openWebSocket(httpPort)
  const deep = `{"type":"command","id":5,"name":"show","input":${"[".repeat(70)}${"]".repeat(70)}}`
  const answers = []
  for (const text of ["{", "null", '{"type":"fly","id":3}', '{"type":"join","id":4}', deep]) {
    socket.send(text)
    const { id, code, field } = await next()
    answers.push([id, code, field])
  }
  expect(answers).toEqual([
    [null, "InvalidInput", ""],
    [null, "InvalidInput", "type"],
    [3, "InvalidInput", "type"],
    [4, "InvalidInput", "machine"],
    [5, "InvalidInput", ""]
  ])
  socket.send(Buffer.from('\uFEFF{"type":"ping"}\n'))
  expect(await next()).toEqual({ type: "pong" })
  socket.ping()
  await once(socket, "pong")
})

it("frees a seat on leave, but keeps it on a disconnect", async () => {
  const { httpPort, get } = await start()
  const ann = await enterRoom(httpPort, JOIN)
  const bob = await enterRoom(httpPort, JOIN)
  bob.socket.close()
  await bob.closed
  expect((await ann.ask({ type: "leave" })).type).toBe("reply")
  expect((await get("/rooms/board")).body).toMatchObject([{ openSeats: 3 }])
  expect(await ann.ask({ type: "resume", token: bob.token })).toMatchObject({ seat: 1 })
})

it("applies a command that came just before the close", async () => {
  const { httpPort } = await start()
  const ann = await enterRoom(httpPort, JOIN)
  const watcher = await enterRoom(httpPort, { type: "watch", machine: "board", room: ann.room })
  ann.send({ type: "command", name: "show", input: { value: "bye" } })
  ann.socket.close()
  expect(await watcher.until(({ version }) => version === 2)).toMatchObject({ view: "bye" })
})

it("resumes the seat in a cookie without telling its token", async () => {
  const { httpPort, post } = await start()
  const headers = cookieFrom(await post("/join/board", { cookie: true }))
  const ann = await enterRoom(httpPort, { type: "resume", machine: "board" }, { headers })
  expect(ann).toMatchObject({ seat: 0, token: null })
})

it("shows a built-in service live, from before its first request", async () => {
  const { httpPort, post, events } = await start()
  const stream = await events("/rooms/counter/default/events")
  const socket = await enterRoom(httpPort, { type: "watch", machine: "counter", room: "default" })
  await post("/increment")
  expect((await socket.command("increment", { by: 2 })).reply).toEqual({ count: 3 })
  await stream.until(({ version }) => version === 2)
  const counts = [{ count: 0 }, { count: 1 }, { count: 3 }]
  expect([...viewsIn(stream.all).values()]).toEqual(counts)
  expect([...viewsIn(socket.all).values()]).toEqual(counts)
})

it("tells a plain request for /ws to upgrade", async () => {
  const { get } = await start()
  expect(await get("/ws")).toMatchObject({ status: 426, body: { code: "UpgradeRequired" } })
})
