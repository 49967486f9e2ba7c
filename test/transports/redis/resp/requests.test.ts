import { expect, test, vi } from "vitest"
import { limits } from "../../../../src/domain/limits.ts"
import { Input, ProtocolError } from "../../../../src/transports/redis/resp/input.ts"
import { HttpRequest, RequestDecoder } from "../../../../src/transports/redis/resp/requests.ts"
import { wire } from "../../../support/redis.ts"
import { FUZZ_RUNS, randomBytes, seeded, splitAnyhow } from "../../../support/redis-fuzz.ts"

/** The requests in some chunks, then the protocol error if there is one. */
const decode = (chunks: Iterable<string>, trusted = true) => {
  const decoder = new RequestDecoder()
  const found: unknown[] = []
  try {
    for (const chunk of chunks) {
      decoder.push(Buffer.from(chunk, "latin1"))
      for (let words; (words = decoder.next(trusted));) found.push(words)
    }
  } catch (error) {
    if (!(error instanceof ProtocolError)) throw error
    found.push(error instanceof HttpRequest ? "HTTP" : error.message)
  }
  return found
}

test.each([
  ["*2\r\n$3\r\nGET\r\n$4\r\n\r\n\0\xff\r\n", [["GET", "\r\n\0\xff"]]],
  ["*3\r\n+SET\r\n$0\r\n\r\n:-12\r\n", [["SET", "", "-12"]]],
  ["*0\r\n*-1\r\n\r\n \nPING\n", [["PING"]]],
  [`SET  "a b\\x41\\n\\"" 'it\\'s'\tc"d"\r\n`, [["SET", 'a bA\n"', "it's", "cd"]]],
  ["SET protocol HTTP/1.1\r\n", [["SET", "protocol", "HTTP/1.1"]]],
  ['PING\r\nGET "a\r\n', [["PING"], "unbalanced quotes in request"]],
  ['GET "a"b\r\n', ["unbalanced quotes in request"]],
  ["*1x\r\n", ["invalid multibulk length"]],
  ["*1\r\n$-1\r\n", ["invalid bulk length"]],
  ["*1\r\n*1\r\n", ["expected '$', got '*'"]],
  ["*1\r\n$1\r\nabc\r\n", ["expected CRLF after a string"]],
  ["GET /key HTTP/1.1\r\n", ["HTTP"]],
  ["OPTIONS * HTTP/1.1\r\n", ["HTTP"]],
  ["Host: example.com\r\n", ["HTTP"]]
])("%j is read the same whole and byte by byte", (bytes, expected) => {
  expect(decode([bytes])).toEqual(expected)
  expect(decode(bytes)).toEqual(expected)
})

test("a request past a limit is refused by its header, and one at the limit is not", () => {
  const longest = limits.redisRequestBytes - "*1\r\n$67108864\r\n\r\n".length
  expect(decode([`*1\r\n$${longest}\r\n`])).toEqual([])
  expect(decode([`*1\r\n$${longest + 1}\r\n`])).toEqual(["invalid bulk length"])
  expect(decode([`*2\r\n$1\r\na\r\n$${longest}\r\n`])).toEqual(["invalid bulk length"])
  expect(decode(["*1048576\r\n"])).toEqual([])
  expect(decode(["*1048577\r\n"])).toEqual(["invalid multibulk length"])
  expect(decode([`"${"a".repeat(65_000)}"\n`])).toEqual([["a".repeat(65_000)]])
  expect(decode(["a".repeat(70_000)])).toEqual(["too big inline request"])
  expect(decode([`*1\r\n$${"1".repeat(70_000)}`])).toEqual(["too big bulk count string"])
})

test("a client that has not signed in may send only small requests", () => {
  expect(decode(["*11\r\n"], false)).toEqual(["unauthenticated multibulk length"])
  expect(decode(["*1\r\n$16385\r\n"], false)).toEqual(["unauthenticated bulk length"])
  expect(decode(["*10\r\n$16384\r\n"], false)).toEqual([])
})

test.each([
  ["many words", (size: number) => wire(Array(size / 10).fill("word"))],
  ["one long word", (size: number) => wire(["w".repeat(size)])],
  ["one long line", (size: number) => `${"w".repeat(size)}\n`]
])("the work for %s that arrive byte by byte is linear", (_, request) => {
  const work = (size: number) => {
    let bytes = 0
    const { byteAt } = Input.prototype
    const { allocUnsafe } = Buffer
    Input.prototype.byteAt = function (place) {
      bytes++
      return byteAt.call(this, place)
    }
    const allocating = vi.spyOn(Buffer, "allocUnsafe").mockImplementation((length) => {
      bytes += length
      return allocUnsafe(length)
    })
    const found = decode(request(size))
    Input.prototype.byteAt = byteAt
    allocating.mockRestore()
    expect(found).toEqual([expect.any(Array)])
    return bytes
  }
  expect(work(20_000)).toBeLessThan(15 * work(2000))
})

test("any requests come out as they went in, however the bytes are split", () => {
  for (let seed = 0; seed < FUZZ_RUNS; seed++) {
    const random = seeded(seed)
    const requests = Array.from({ length: random.int(1, 5) }, () =>
      Array.from({ length: random.int(1, 5) }, () => randomBytes(random))
    )
    const bytes = requests.map((words) => wire(words)).join("")
    expect(decode(splitAnyhow(random, bytes)), `seed ${seed}`).toEqual(requests)
  }
})

test("damaged input gives requests or a protocol error, the same however it is split", () => {
  for (let seed = 0; seed < 10 * FUZZ_RUNS; seed++) {
    const random = seeded(seed)
    const sound = wire(["SET", randomBytes(random), "10"]) + `ECHO "a\\x00" 'b'\r\n` + wire(["GET"])
    const bytes = splitAnyhow(random, sound)
      .map((chunk) => (random.int(0, 9) === 0 ? randomBytes(random) : chunk))
      .join("")
    expect(decode(splitAnyhow(random, bytes)), `seed ${seed}`).toEqual(decode([bytes]))
  }
})
