import { expect, test } from "vitest"
import type { Reply } from "../../../../src/machines/keyspace/reply.ts"
import type { Random } from "../../../../src/domain/random.ts"
import { ProtocolError } from "../../../../src/transports/redis/resp/input.ts"
import { ReplyDecoder } from "../../../../src/transports/redis/resp/replies.ts"
import { wire } from "../../../support/redis.ts"
import { FUZZ_RUNS, randomBytes, seeded, splitAnyhow } from "../../../support/redis-fuzz.ts"

const decode = (chunks: string[]) => {
  const decoder = new ReplyDecoder()
  return chunks.flatMap((chunk) => decoder.push(Buffer.from(chunk, "latin1")))
}

test.each<[Reply, string, string]>([
  ["a\r\n", "$3\r\na\r\n\r\n", "$3\r\na\r\n\r\n"],
  [null, "$-1\r\n", "_\r\n"],
  [{ kind: "array", items: null }, "*-1\r\n", "_\r\n"],
  [{ integer: "-9223372036854775808" }, ":-9223372036854775808\r\n", ":-9223372036854775808\r\n"],
  [{ error: "ERR a\r\n+OK" }, "-ERR a  +OK\r\n", "-ERR a  +OK\r\n"],
  [{ verbatim: "hi" }, "$2\r\nhi\r\n", "=6\r\ntxt:hi\r\n"],
  [{ kind: "map", items: [1, []] }, "*2\r\n:1\r\n*0\r\n", "%1\r\n:1\r\n*0\r\n"],
  [{ kind: "push", items: [{ status: "OK" }] }, "*1\r\n+OK\r\n", ">1\r\n+OK\r\n"]
])("%j has its RESP2 and its RESP3 form", (reply, two, three) => {
  expect([wire(reply, 2), wire(reply, 3)]).toEqual([two, three])
})

const randomReply = (random: Random, depth = 0): Reply => {
  const items = (per: number) =>
    Array.from({ length: depth < 3 ? per * random.int(0, 3) : 0 }, () =>
      randomReply(random, depth + 1)
    )
  return random.pick<() => Reply>([
    () => randomBytes(random),
    () => random.int(-1e9, 1e9),
    () => null,
    () => ({ status: "OK" }),
    () => ({ error: "ERR \xff" }),
    () => ({ integer: "9007199254740993" }),
    () => ({ verbatim: randomBytes(random) }),
    () => items(1),
    () => ({ kind: random.pick(["map", "set", "push"] as const), items: items(2) })
  ])()
}

test("any replies come out as they went in, however the bytes are split", () => {
  for (let seed = 0; seed < FUZZ_RUNS; seed++) {
    const random = seeded(seed)
    const replies = [randomReply(random), randomReply(random)]
    const bytes = replies.map((reply) => wire(reply, 3)).join("")
    expect(decode(splitAnyhow(random, bytes)), `seed ${seed}`).toEqual(replies)
  }
})

test("damaged replies throw a protocol error and no other", () => {
  const thrown = new Set()
  for (let seed = 0; seed < FUZZ_RUNS; seed++) {
    const random = seeded(seed)
    const chunks = splitAnyhow(random, wire(randomReply(random), 3).repeat(3))
    try {
      decode(chunks.map((chunk) => (random.int(0, 4) === 0 ? randomBytes(random) : chunk)))
    } catch (error) {
      thrown.add(error.constructor)
    }
  }
  expect([...thrown]).toEqual([ProtocolError])
  expect(() => decode(["*1\r\n".repeat(100)])).toThrow(ProtocolError)
})
