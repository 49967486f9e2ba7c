import { isDeepStrictEqual } from "node:util"
import { expect, test } from "vitest"
import { connectRedis, QUEUED, type RedisConnection, wire } from "../../support/redis.ts"
import { commandSource } from "../../support/redis-commands.ts"
import { seeded } from "../../support/redis-fuzz.ts"
import { startRedisServer } from "../../support/redis-server.ts"
import { startServer } from "../../support/server.ts"

const COMMANDS = 20_000
/** The two servers run a command at different moments. Deadlines are drawn hours apart. */
const SLACK_SECONDS = 120

const sorted = (items) => items.map((item) => JSON.stringify(item)).sort()

/** `ours`, with the differences that Redis leaves open taken from `theirs`. */
const aligned = (words: string[], ours, theirs, queued: string[][]) => {
  const name = words[0].toUpperCase()
  if (Array.isArray(ours) && Array.isArray(theirs)) {
    if (name === "EXEC") return ours.map((reply, at) => aligned(queued[at], reply, theirs[at], []))
    if (name === "SCAN") return [ours[0], aligned(["KEYS"], ours[1], theirs[1], [])]
    if (name === "TIME") {
      const isWellFormed = /^\d+ (0|[1-9]\d{0,5})$/.test(ours.join(" "))
      const isNear = Math.abs(ours[0] - theirs[0]) < SLACK_SECONDS
      if (isWellFormed && isNear && ours.every((part) => typeof part === "string")) return theirs
    }
    const isUnordered = name === "KEYS" || words[1] === "CHANNELS"
    if (isUnordered && isDeepStrictEqual(sorted(ours), sorted(theirs))) return theirs
  }
  if (name === "RANDOMKEY" && typeof ours === "string" && typeof theirs === "string") return theirs
  const [, inMillis, kind] = /^(P?)(TTL|EXPIRETIME)$/.exec(name) ?? []
  const [a, b] = [ours, theirs].map((reply) => Number(reply?.integer ?? reply))
  const second = inMillis ? 1000 : 1
  const wasRelative = kind === "TTL" || (kind === "EXPIRETIME" && b < 1e11 * second)
  return wasRelative && a > 0 && b > 0 && Math.abs(a - b) < SLACK_SECONDS * second ? theirs : ours
}

/** All that a subscriber gets up to the answer to a PING. Patterns come in no fixed order. */
const heard = async (subscriber: RedisConnection, words: string[]) => {
  subscriber.write(wire(words) + wire(["PING", "marker"]))
  const replies = []
  for (let reply; (reply = await subscriber.next()) !== "marker" && reply?.[1] !== "marker";) {
    replies.push(reply)
  }
  const leavesAll = words.length === 1 && /UNSUBSCRIBE/i.test(words[0])
  return sorted(leavesAll ? replies.flatMap((reply) => reply.items ?? reply) : replies)
}

const connectAll = async (port: number, version: number) => {
  const all = await Promise.all([0, 1, 2].map(() => connectRedis(port)))
  for (const connection of all) await connection.call("HELLO", version)
  return all
}

test.each([
  { seed: 1, version: 2, engine: "actor" },
  { seed: 2, version: 3, engine: "cas" }
] as const)(
  "20,000 random commands get Redis's replies (RESP$version, $engine)",
  async ({ seed, version, engine }) => {
    const { redisPort } = await startServer({ engine, port: "off", httpPort: "off" })
    const ours = await connectAll(redisPort, version)
    const theirs = await connectAll(await startRedisServer(), version)
    const random = seeded(seed + Number(process.env.FUZZ_SEED ?? 0))
    const source = commandSource(random)
    const queued: string[][][] = [[], []]
    const seen = { errors: 0, transactions: 0, conflicts: 0, messages: 0 }

    for (let step = 0; step < COMMANDS; step++) {
      const who = random.pick([0, 0, 0, 0, 0, 1, 1, 1, 1, 2])
      if (who === 2) {
        const words = source.subscriber()
        const [got, wanted] = await Promise.all([heard(ours[2], words), heard(theirs[2], words)])
        expect(got, `step ${step}: ${JSON.stringify(words)}`).toEqual(wanted)
        seen.messages += wanted.filter((reply) => reply.includes("message")).length
        continue
      }
      const requests = source.ordinary()
      const [got, wanted] = await Promise.all(
        [ours, theirs].map((server) => server[who].pipeline(requests))
      )
      requests.forEach((words, at) => {
        const reply = wanted[at]
        const label = `step ${step}: ${JSON.stringify([words, queued[who]])}`
        expect(aligned(words, got[at], reply, queued[who]), label).toEqual(reply)
        if (isDeepStrictEqual(reply, QUEUED)) queued[who].push(words)
        else if (words[0].toUpperCase() === "MULTI" && reply.status) queued[who] = []
        if (reply?.error) seen.errors++
        else if (words[0] === "EXEC") seen[Array.isArray(reply) ? "transactions" : "conflicts"]++
      })
    }
    expect(Math.min(...Object.values(seen)), JSON.stringify(seen)).toBeGreaterThan(0)
  }
)

test("inline commands and malformed requests get Redis's bytes", async () => {
  const ports = [(await startServer()).redisPort, await startRedisServer()]
  const random = seeded(3)
  const piece = () => random.pick([...`ab  \t"'\\xn41`, "\\x41", '\\"', "\\'"])
  const inputs = [
    ...Array.from({ length: 500 }, () => `MGET ${Array.from({ length: 6 }, piece).join("")}\r\n`),
    ...Array.from({ length: 500 }, () => `ECHO ${Array.from({ length: 4 }, piece).join("")}\r\n`),
    "*x\r\n",
    "*01\r\n",
    "*0\r\n*-1\r\nPING\n",
    "*1\r\nx\r\n",
    "*1\r\n$-1\r\n",
    "*1\r\n$a\r\n",
    "*1\r\n$999999999999\r\n",
    "*99999999999\r\n",
    "\r\n\r\n  \r\nPING\r\n"
  ]
  for (const input of inputs) {
    const [got, wanted] = await Promise.all(
      ports.map(async (port) => {
        const { socket, closed } = await connectRedis(port)
        socket.end(input, "latin1")
        return closed
      })
    )
    expect(got, JSON.stringify(input)).toEqual(wanted)
  }
})
