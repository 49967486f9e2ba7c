import { Schema } from "effect"
import { expect, test } from "vitest"
import { Machine } from "../../../src/domain/machine/machine.ts"
import { toBytes, toText } from "../../../src/transports/redis/resp/encode.ts"
import { tally } from "../../support/machines.ts"
import { error, OK, type Word } from "../../support/redis.ts"
import { startRedis } from "../../support/redis-server.ts"

const board = Machine.define({
  name: "board",
  access: "operator",
  options: Schema.Struct({ text: Schema.optionalKey(Schema.String) }),
  state: Schema.String,
  init: ({ options }) => options.text ?? "",
  commands: (command) => ({
    write: command(Schema.String, (_, text) => ({ state: text }))
  }),
  view: (text) => {
    if (text === "break") throw new Error("The view is broken")
    return text
  }
})

const start = async () => {
  const started = await startRedis({ machines: [tally, board, "counter", "keyspace"] })
  const json = async (...words: Word[]) => JSON.parse(toText(await started.redis.call(...words)))
  return { ...started, json }
}

test("a back end creates a room, takes seats, and plays by seat or by token", async () => {
  const { redis, json } = await start()
  expect(await json("ROOM.CREATE", "tally", "ID", "r", "OPTIONS", '{"seats":2}')).toEqual({
    id: "r",
    created: true
  })
  await json("ROOM.JOIN", "tally", "ID", "r")
  const { token, seat } = await json("ROOM.JOIN", "tally", "ID", "r", "USER", "ann")
  expect(seat).toBe(1)
  expect(await redis.call("ROOM.JOIN", "tally", "ID", "r")).toEqual(error(/^RoomFull/))

  expect(await json("ROOM.SEND", "tally", "r", "add", '{"by":2}', "SEAT", 0)).toMatchObject({
    reply: 2,
    view: { total: 2, seat: 0 }
  })
  expect(await json("ROOM.SEND", "tally", "r", "add", '{"by":3}', "TOKEN", token)).toMatchObject({
    view: { total: 5, seat: 1 }
  })
  expect((await json("ROOM.GET", "tally", "r")).view).toMatchObject({ total: 5, seat: null })
  expect((await json("ROOM.GET", "tally", "r", "TOKEN", token)).view.seat).toBe(1)
  expect((await json("ROOM.SEND", "tally", "r", "reset")).view.total).toBe(0)
})

test("each mistake gets its code, in its place in a pipeline", async () => {
  const { redis, json } = await start()
  const { id, token } = await json("ROOM.JOIN", "tally")
  const send = (...words: Word[]) => ["ROOM.SEND", "tally", id, ...words]
  const cases: [Word[], RegExp][] = [
    [send("add", '{"by":-1}', "SEAT", 0), /^Negative {"by":-1}$/],
    [send("add", '{"by":"1"}', "SEAT", 0), /^InvalidInput .*"by"/],
    [send("add", "{", "SEAT", 0), /^InvalidInput Malformed JSON/],
    [send("add", '"\xff"'), /^InvalidInput .*UTF-8/],
    [send("add", `"${"x".repeat(1 << 20)}"`), /^InvalidInput .*1 MiB/],
    [send("add", '{"by":1}'), /^SeatRequired/],
    [send("add", '{"by":1}', "SEAT", "x"), /^InvalidInput SEAT takes/],
    [send("add", '{"by":1}', "CHAIR", 0), /^InvalidInput The options are SEAT, TOKEN/],
    [send("reset", "TOKEN", token), /^OperatorOnly/],
    [send("reset", "IFVERSION", 99), /^StaleVersion/],
    [send("fly"), /^UnknownCommand/],
    [["ROOM.SEND", "tally", "other", "finish", "TOKEN", token], /^InvalidToken/],
    [["ROOM.SEND", "tally", "other", "reset"], /^RoomNotFound/],
    [["ROOM.GET", "chess", "r"], /^UnknownMachine/],
    [["SUBSCRIBE", "room:chess:r"], /^UnknownMachine/],
    [["SUBSCRIBE", "room:tally"], /room:<machine>:<id>/]
  ]
  expect(await redis.pipeline(cases.map(([words]) => words))).toEqual(
    cases.map(([, pattern]) => error(pattern))
  )
})

test("an operator's room is made on first use, a KEY makes a retry safe, FLUSHALL spares it", async () => {
  const { redis, json } = await start()
  const increment = (id: string, ...more: Word[]) => [
    "ROOM.SEND",
    "counter",
    id,
    "increment",
    ...more
  ]
  const replies = await redis.pipeline([
    increment("a", "KEY", "once"),
    increment("a", "KEY", "once"),
    increment("b"),
    increment("a")
  ])
  expect(replies.map((reply) => JSON.parse(reply).reply.count)).toEqual([1, 1, 1, 2])
  expect(await redis.call("FLUSHALL")).toEqual(OK)
  expect(await json("ROOM.GET", "counter", "a")).toEqual({ version: 2, view: { count: 2 } })
})

test("a room's channel carries its committed views, and nobody can publish to it", async () => {
  const { redis, json, connect } = await start()
  const [early, late] = [await connect(), await connect()]
  const channel = "room:board:a:b"
  const message = (version: number, view: string) => [
    "message",
    channel,
    toBytes(JSON.stringify({ version, view }))
  ]
  expect(await early.call("SUBSCRIBE", channel)).toEqual(["subscribe", channel, 1])
  await json("ROOM.SEND", "board", "a:b", "write", toBytes('"héllo"'))
  expect(await early.next()).toEqual(message(1, "héllo"))
  expect(await late.call("SUBSCRIBE", channel)).toEqual(["subscribe", channel, 1])
  expect(await late.next()).toEqual(message(1, "héllo"))

  expect(await redis.call("PUBLISH", channel, "forged")).toEqual(error(/only rooms publish/))
  await redis.pipeline([["MULTI"], ["PUBLISH", channel, "forged"], ["EXEC"]])
  await late.call("UNSUBSCRIBE", channel)
  await json("ROOM.SEND", "board", "a:b", "write", '"next"')
  expect(await early.next()).toEqual(message(2, "next"))
  expect(await late.call("PING")).toEqual({ status: "PONG" })
})

test("a watcher that falls behind skips to the newest view and keeps its connection", async () => {
  const { redis, connect } = await start()
  const slow = await connect()
  await slow.call("SUBSCRIBE", "room:board:b")
  slow.socket.pause()
  for (let n = 0; n < 48; n++) {
    await redis.call("ROOM.SEND", "board", "b", "write", `"${n}${"x".repeat(512 * 1024)}"`)
  }
  slow.socket.resume()
  const versions: number[] = []
  while (versions.at(-1) !== 48) versions.push(JSON.parse((await slow.next())[2]).version)
  expect(versions.length).toBeLessThan(48)
  expect(versions).toEqual(versions.toSorted((a, b) => a - b))
})

test("a watcher whose room cannot be shown is disconnected with no reply, and the log says why", async () => {
  const { redis, server } = await start()
  await redis.call("SUBSCRIBE", "room:board:b")
  // A command that breaks a view is refused, so the room must begin with a broken one.
  const room = { id: "b", options: { text: "break" } }
  await server.run(server.rooms.create("board", room, { operator: true }))
  expect(await redis.closed).toEqual([])
  expect(server.logs.join()).toMatch(/view.*board|board.*view/)
})
