import { once } from "node:events"
import { buffer } from "node:stream/consumers"
import { describe, expect, it } from "vitest"
import { type Random, seededRandom } from "../../src/domain/random.ts"
import { LineDecoder } from "../../src/transports/tcp/lines.ts"
import { besideAGame } from "./bystander.ts"
import { openSocket, openWebSocket } from "./clients.ts"

const RUNS = Number(process.env["FUZZ_RUNS"] ?? 300)
const FIRST_SEED = Number(process.env["FUZZ_SEED"] ?? 1)

/** A failure names the variables that repeat its run alone. */
const forEachSeed = async (runs: number, run: (random: Random) => unknown) => {
  for (let seed = FIRST_SEED; seed < FIRST_SEED + runs; seed++) {
    try {
      await run(seededRandom(`fuzz/${seed}`))
    } catch (cause) {
      throw new Error(`Repeat with FUZZ_SEED=${seed} FUZZ_RUNS=1`, { cause })
    }
  }
}

const some = <A>(random: Random, most: number, make: () => A): A[] =>
  Array.from({ length: random.int(0, most) }, make)

const noise = (random: Random) => Buffer.from(some(random, 12, () => random.int(0, 255)))

const cutUp = (random: Random, bytes: Buffer): Buffer[] => {
  const cuts = some(random, 8, () => random.int(0, bytes.length)).toSorted((a, b) => a - b)
  return [0, ...cuts].map((from, at) => bytes.subarray(from, cuts[at]))
}

const decode = (chunks: Buffer[]) => {
  const decoder = new LineDecoder()
  const lines = chunks.flatMap((chunk) => [...decoder.push(chunk)])
  return { lines, last: decoder.end(), isTooLong: decoder.isTooLong }
}

const WORDS = [
  ["7", "+", "-1", "1e999", "９", "é", "😀", " ", "\t", "\ufeff", "\x1b[2J", "\x9b", "\u202e"],
  ["/new", "/join ", "/watch ", "/resume ", "/help", "/", " tally", " keyspace", " constructor"],
  ["__proto__", "guess.A.0.", "A".repeat(22), "add ", "ignore ", '{"amount":1}', "{", "[", '"']
].flat()
const ENDINGS = ["\n", "\r\n", "\r\0"]
const TELNET = [
  [255, 241],
  [255, 253, 10],
  [255, 250, 31, 13, 255, 255, 10, 255, 240]
]

const anyInput = (random: Random) =>
  Buffer.concat(
    some(random, 60, () => {
      const kind = random.int(0, 199)
      if (kind === 0) return Buffer.alloc(random.int(4000, 4200), "7")
      if (kind < 20) return noise(random)
      if (kind < 30) return Buffer.from(random.pick(TELNET))
      if (kind < 35) return Buffer.from("\n/new tally\n")
      return Buffer.from(random.pick(kind < 100 ? ENDINGS : WORDS))
    })
  )

const ODD_VALUES = [
  [null, true, 0, -1, 1.5, 2 ** 53, 1e308, [], {}, [[]], { amount: "1" }, { length: 1e9 }],
  ["", "\0", "\ud800", "__proto__", "constructor", "..", "x".repeat(300), "keyspace", "tally"],
  [JSON.parse('{"__proto__":{"amount":1},"toString":1,"toJSON":1}')]
].flat()

const FRAMES = [
  { type: "join", id: 1, machine: "tally", room: "room", key: "k".repeat(16), auth: "a" },
  { type: "join", id: 2, machine: "guess" },
  { type: "resume", id: 3, token: `tally.room.0.${"A".repeat(22)}` },
  { type: "resume", id: 4, machine: "tally" },
  { type: "watch", id: 5, machine: "tasks", room: "default", operator: "o" },
  { type: "command", id: 6, name: "add", input: { amount: 1 }, retry: { key: "k", sequence: 1 } },
  { type: "command", id: 7, name: "guess", input: { value: 1 }, ifVersion: 1 },
  { type: "command", id: 8, name: "ignore", input: [] },
  { type: "leave", id: 9 }
]

/** Replaces or drops a few of a frame's fields, at any depth. */
const mutate = (random: Random, value: unknown): unknown => {
  if (random.int(0, 9) === 0) return random.pick([undefined, ...ODD_VALUES])
  if (typeof value !== "object" || value === null) return value
  return Object.fromEntries(Object.entries(value).map(([key, at]) => [key, mutate(random, at)]))
}

const anyFrame = (random: Random): string | Buffer => {
  const text = JSON.stringify(mutate(random, random.pick(FRAMES)) ?? null)
  const kind = random.int(0, 39)
  if (kind === 0) return noise(random)
  const at = random.int(0, text.length)
  return kind < 5 ? text.slice(0, at) + String(noise(random)) + text.slice(at + 1) : text
}

/** A text frame as it is on the wire, masked with zeros, with a few of its bytes changed. */
const brokenFraming = (random: Random) => {
  const payload = Buffer.from(JSON.stringify(random.pick(FRAMES)))
  const bytes = Buffer.concat([Buffer.from([0x81, 0x80 | payload.length, 0, 0, 0, 0]), payload])
  for (const at of some(random, 2, () => random.int(0, 8))) bytes[at] = random.int(0, 255)
  return bytes
}

const UPGRADE =
  "GET /ws HTTP/1.1\r\nHost: localhost\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n" +
  `Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: ${"A".repeat(22)}==\r\n\r\n`

describe("seeded fuzzing", { timeout: 120_000 + RUNS * 200 }, () => {
  it("finds the typed lines among any line endings, telnet commands and packet borders", () =>
    forEachSeed(RUNS * 20, (random) => {
      const typed = some(random, 6, () => some(random, 5, () => random.pick(WORDS)).join(""))
      const bytes = [...Buffer.from(typed.map((line) => line + random.pick(ENDINGS)).join(""))]
      const sent = bytes.flatMap((byte) =>
        random.int(0, 9) ? byte : [...random.pick(TELNET), byte]
      )
      expect(decode(cutUp(random, Buffer.from(sent))).lines).toEqual(typed.map((_) => _.trim()))
    }))

  it("decodes any bytes the same however they are split", () =>
    forEachSeed(RUNS * 20, (random) => {
      const bytes = anyInput(random)
      expect(decode(cutUp(random, bytes))).toEqual(decode([bytes]))
    }))

  it("answers any bytes on the line port with whole lines of printable text", () =>
    besideAGame(({ port }) =>
      forEachSeed(RUNS, async (random) => {
        const { socket } = await openSocket(port)
        for (const chunk of cutUp(random, anyInput(random))) socket.write(chunk)
        const said = new TextDecoder("utf-8", { fatal: true }).decode(await buffer(socket.end()))
        expect(said).toMatch(/^You are player [^]*\n$/)
        expect(said).not.toMatch(/[^\P{Cc}\n\t]|\u202e/u)
      })
    ))

  it("answers each WebSocket frame once, or closes with a reason", () =>
    besideAGame(async ({ httpPort, call }) => {
      await call("POST /rooms/tally", { id: "room" })
      const outcomes = new Set<string>()
      await forEachSeed(RUNS, async (random) => {
        const { socket, send, next, closed } = await openWebSocket(httpPort)
        for (const frame of some(random, 20, () => anyFrame(random))) {
          socket.send(frame)
          const answer = await next("joined", "reply", "error", "end").catch(() => undefined)
          outcomes.add(answer?.code ?? answer?.type)
          if (answer === undefined || answer.type === "end") {
            return expect([1000, 1003, 1007, 1008]).toContain(await closed)
          }
          expect(answer.retryable ?? false).toBe(false)
        }
        send({ type: "ping" })
        expect(await next("joined", "reply", "error", "pong")).toEqual({ type: "pong" })
        socket.close()
        await closed
      })
      // Frames that were all refused at the door would show little.
      if (RUNS >= 100) expect([...outcomes]).toEqual(expect.arrayContaining(["joined", "reply"]))
    }))

  it("outlives broken WebSocket framing", () =>
    besideAGame(({ httpPort }) =>
      forEachSeed(RUNS, async (random) => {
        const { socket, closed } = await openSocket(httpPort)
        socket.write(UPGRADE)
        expect(String(await once(socket, "data"))).toMatch(/^HTTP\/1.1 101/)
        socket.end(Buffer.concat(some(random, 6, () => brokenFraming(random))))
        await closed
      })
    ))
})
