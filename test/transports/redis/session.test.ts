import { expect, test } from "vitest"
import { tally } from "../../support/machines.ts"
import { error, OK, QUEUED, wire } from "../../support/redis.ts"
import { startRedis } from "../../support/redis-server.ts"

const PONG = { status: "PONG" }

test("a bad command or argument gets an error in its place, and the connection lives", async () => {
  const { redis } = await startRedis()
  expect(
    await redis.pipeline([
      ["SET", "a", 1],
      ["LPUSH", "list", "x\r\n+OK"],
      ["INCRBY", "a", "one"],
      ["GET"],
      ["CLIENT", "KILL"],
      ["SELECT", 1],
      ["incr", "a"],
      ["PING"]
    ])
  ).toEqual([
    OK,
    { error: "ERR unknown command 'LPUSH', with args beginning with: 'list' 'x  +OK' " },
    { error: "ERR value is not an integer or out of range" },
    { error: "ERR wrong number of arguments for 'get' command" },
    { error: "ERR unknown subcommand 'KILL'. Try CLIENT HELP." },
    { error: "ERR DB index is out of range" },
    2,
    PONG
  ])
})

test("replies, large ones too, still arrive after the client half-closes", async () => {
  const { redis } = await startRedis()
  const large = "v".repeat(12 << 20)
  redis.socket.end(`${wire(["SET", "k", large])}GET k\r\nINCR n\r\nPING\r\n`)
  const [set, got, ...rest] = await redis.closed
  expect([set, got === large, ...rest]).toEqual([OK, true, 1, PONG])
})

test("a long pipeline runs to its end before any reply is read, and in order", async () => {
  const { redis, connect } = await startRedis()
  const other = await connect()
  await other.call("SUBSCRIBE", "done")
  redis.socket.pause()
  const replies = redis.pipeline([
    ...Array.from({ length: 20_000 }, (_, n) => (n % 999 === 0 ? ["ECHO", n] : ["INCR", "n"])),
    ["ECHO", "v".repeat(3 << 20)],
    ["PUBLISH", "done", ""]
  ])
  await other.next()
  redis.socket.resume()
  const counts = (await replies).slice(0, -1).filter((reply) => typeof reply === "number")
  expect(counts).toEqual(Array.from({ length: 20_000 - 21 }, (_, at) => at + 1))
})

test("a client that does not read is not run ahead of, and others go on", async () => {
  const { redis, connect } = await startRedis()
  const other = await connect()
  await other.call("SET", "big", "v".repeat(1 << 20))
  redis.socket.pause()
  const pair = [
    ["GET", "big"],
    ["INCR", "ran"]
  ]
  const replies = redis.pipeline(Array(100).fill(pair).flat())
  for (let turn = 0; turn < 200; turn++) await other.call("INCR", "turns")
  expect(Number(await other.call("GET", "ran"))).toBeLessThan(50)
  redis.socket.resume()
  expect((await replies).at(-1)).toBe(100)
})

test("a protocol error comes after the replies before it, and ends the connection", async () => {
  const { redis } = await startRedis()
  redis.write(`INCR n\r\n*2\r\n$3\r\nGET\r\n$99999999\r\n${"x".repeat(1 << 20)}`)
  expect(await redis.closed).toEqual([1, { error: "ERR Protocol error: invalid bulk length" }])
})

test.each(["POST", "GET", "PUT"])("nothing in an HTTP %s request runs", async (method) => {
  const { redis, connect } = await startRedis()
  redis.write(`${method} / HTTP/1.1\r\nHost: localhost\r\n\r\nSET hacked yes\r\n`)
  expect(await redis.closed).toEqual([])
  expect(await (await connect()).call("DBSIZE")).toBe(0)
})

test("HELLO switches the protocol, RESET switches back, and QUIT leaves the rest unrun", async () => {
  const { redis, connect } = await startRedis()
  const { kind, items } = await redis.call("HELLO", 3, "SETNAME", "ann")
  expect([kind, items[items.indexOf("proto") + 1]]).toEqual(["map", 3])
  expect(await redis.call("CLIENT", "GETNAME")).toBe("ann")
  expect(await redis.call("CONFIG", "GET", "data*")).toEqual({ kind, items: ["databases", "1"] })
  expect(await redis.call("HELLO", 4)).toEqual(error(/^NOPROTO/))
  expect(await redis.call("RESET")).toEqual({ status: "RESET" })
  expect(await redis.call("CONFIG", "GET", "data*")).toEqual(["databases", "1"])
  redis.write("QUIT\r\nSET a 1\r\n")
  expect(await redis.closed).toEqual([OK])
  expect(await (await connect()).call("GET", "a")).toBe(null)
})

test("COMMAND describes the table", async () => {
  const { redis } = await startRedis()
  expect(await redis.call("COMMAND")).toHaveLength(await redis.call("COMMAND", "COUNT"))
  expect(await redis.call("COMMAND", "INFO", "MSET", "lpush")).toEqual([
    ["mset", -3, [{ status: "write" }], 1, -1, 2, [], [], [], []],
    null
  ])
  expect(await redis.call("CLIENT", "HELP")).toContainEqual({ status: "CLIENT SETINFO" })
})

test("with a token nothing runs before AUTH, and what follows AUTH may be large", async () => {
  const { redis, connect } = await startRedis({ token: "secret" })
  const refused = { error: "NOAUTH Authentication required." }
  const operator = await connect()
  await operator.call("HELLO", 2, "AUTH", "default", "secret")
  const names = await operator.call("COMMAND", "LIST")
  for (const name of names.filter((name) => !/^(auth|hello|quit|reset)$/.test(name))) {
    for (let count = 0; count < 4; count++) {
      const reply = await redis.call(...name.split("|"), ...Array(count).fill("x"))
      expect(reply, name).toEqual(error(/NOAUTH|wrong number of arguments|unknown subcommand/))
    }
  }
  expect(await redis.call("HELLO", 3)).toEqual(error(/^NOAUTH HELLO must/))
  expect(await redis.call("AUTH", "guess")).toEqual(error(/^WRONGPASS/))
  expect(
    await redis.pipeline([
      ["GET", "k"],
      ["AUTH", "secret"],
      ["SET", "k", "v".repeat(20_000)],
      ["RESET"],
      ["GET", "k"]
    ])
  ).toEqual([refused, OK, OK, { status: "RESET" }, refused])
  expect(await redis.call("ECHO", "v".repeat(20_000))).toEqual(error(/unauthenticated bulk length/))
})

test("with no token the port is closed on a public address, and says why", async () => {
  const { redis } = await startRedis({ host: "0.0.0.0" })
  for (const words of [["PING"], ["AUTH", "default", "x"], ["HELLO", 3], ["GET", "k"]]) {
    expect(await redis.call(...words)).toEqual(error(/^NOAUTH .*0\.0\.0\.0 with no --token/))
  }
})

test("one connection too many is told so in answer to its first command, and only then", async () => {
  const { redis, connect } = await startRedis({ maxConnections: 1 })
  await redis.call("PING")
  const [idle, asking] = [await connect(), await connect()]
  expect(await asking.call("PING")).toEqual({ error: "ERR max number of clients reached" })
  expect(await asking.closed).toEqual([])
  expect(await idle.closed).toEqual([])
})

test("a server that stops writes nothing that nobody asked for", async () => {
  const { server, redis, connect } = await startRedis()
  const [modern, subscriber, halfway] = [await connect(), await connect(), await connect()]
  halfway.write("*2\r\n$3\r\nGET\r\n")
  await Promise.all([
    redis.call("PING"),
    modern.call("HELLO", 3),
    subscriber.call("SUBSCRIBE", "c")
  ])
  await server.stop()
  for (const { closed } of [redis, modern, subscriber, halfway]) expect(await closed).toEqual([])
})

test("without the keyspace a key's command names the fix, and the rest works", async () => {
  const { redis } = await startRedis({ machines: [tally] })
  expect(await redis.call("GET", "k")).toEqual(error(/^UnknownMachine .* Name keyspace among/))
  expect(await redis.call("INFO")).toContain("loading:0")
  expect(await redis.call("PUBLISH", "news", "x")).toBe(0)
  expect(await redis.call("ROOM.JOIN", "tally")).toContain('"seat":0')
  expect(await redis.pipeline([["WATCH", "k"], ["MULTI"], ["PING"], ["EXEC"]])).toEqual([
    error(/^UnknownMachine/),
    OK,
    QUEUED,
    error(/^EXECABORT/)
  ])
})

test("a transaction keeps its order, runs past an error, and is spoiled by a refusal", async () => {
  const { redis } = await startRedis()
  const exec = async (...requests: string[][]) =>
    (await redis.pipeline([["MULTI"], ...requests, ["EXEC"]])).at(-1)
  expect(await exec(["SET", "a", "x"], ["PING"], ["INCR", "a"], ["INCR", "n"])).toEqual([
    OK,
    PONG,
    error(/not an integer/),
    1
  ])
  for (const refused of [["GET"], ["SUBSCRIBE", "c"], ["ROOM.SEND", "counter", "c", "reset"]]) {
    expect(await exec(["INCR", "n"], refused)).toEqual(error(/^EXECABORT/))
  }
  expect(await redis.call("GET", "n")).toBe("1")
})

test.each(["actor", "cas"] as const)(
  "WATCH loses no update under 50 racing clients (%s)",
  async (engine) => {
    const { redis, connect } = await startRedis({ engine })
    let conflicts = 0
    const addTwice = async () => {
      const client = await connect()
      for (let added = 0; added < 2;) {
        const [, seen] = await client.pipeline([
          ["WATCH", "n"],
          ["GET", "n"]
        ])
        const replies = await client.pipeline([["MULTI"], ["SET", "n", Number(seen) + 1], ["EXEC"]])
        if (Array.isArray(replies[2])) added++
        else conflicts++
      }
    }
    await Promise.all(Array.from({ length: 50 }, addTwice))
    expect(await redis.call("GET", "n")).toBe("100")
    expect(conflicts).toBeGreaterThan(0)
  }
)
