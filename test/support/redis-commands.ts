/**
 * Draws Redis commands, wrong ones included, whose replies do not depend on when they run: every
 * deadline is long past or years away, and no two are close.
 */
import type { Random } from "../../src/domain/random.ts"

const INTEGERS = ["0", "1", "-1", "2", "5", "-7", "40", "9007199254740993", "9223372036854775807"]
const EDGES = ["-9223372036854775808", "9223372036854775806", "9223372036854775808"]
const JUNK = ["", " 1", "1 ", "+1", "01", "-0", "1.5", "abc", "\r\n", "\xff\xfe", "__proto__"]
const FLOATS = ["0.1", "-2.25", "3e2", "1000.1", ".5", "5.", "1e-20", "1e30", "0x1.8p1", "1e5000"]

/** Only x86 has the long double whose digits Roomkeeper gives. */
const floats = process.arch === "x64" ? ["INCRBYFLOAT key float", "INCRBYFLOAT key float"] : []

const listOf = (text: string) => text.trim().split(/,\s+/)

/** A lower-case word stands for a draw from the pool of that name. One that ends in ? is optional. */
const FORMS = listOf(`
  GET key, SET key value, SET key integer, SETNX key value, GETSET key value,
  SET key value only? GET? lifetime? only?, SET key value lifetime KEEPTTL? lifetime?,
  SET key value KEEPTTL GET?, SETEX key seconds value, PSETEX key millis value,
  SET alone value PXAT 5 ; EXISTS alone, GETEX key PXAT 5, GETEX key lifetime? PERSIST?,
  GETDEL key, MGET key key key?, MSET key value key value, MSETNX key value key value,
  APPEND key value, STRLEN key, GETRANGE key integer integer, SETRANGE key offset value,
  INCR key, DECR key, INCRBY key integer, DECRBY key integer, DEL key key?, UNLINK key,
  EXISTS key key key, TYPE key, DBSIZE, KEYS pattern, RENAME key key, RENAMENX key key,
  SCAN cursor COUNT count match? type?, flush, EXPIRE key seconds when? when?,
  PEXPIRE key millis when?, PERSIST key, EXPIREAT key date when?,
  PEXPIREAT key instant when? when?, TTL key, PTTL key, EXPIRETIME key, PEXPIRETIME key, MULTI,
  EXEC, EXEC, EXEC, DISCARD, WATCH key key?, WATCH key, UNWATCH, PING value?, ECHO value,
  SELECT database, CLIENT SETNAME value, CLIENT GETNAME, AUTH value, AUTH user value,
  FUNCTION FLUSH mode?, CONFIG GET nothing, CLIENT what, PUBLISH key value,
  PUBSUB NUMSUB key? key?, PUBSUB NUMPAT, PUBSUB CHANNELS pattern, nonsense value? value?,
  HELLO protocol, COPY key key REPLACE?, COPY key key target? REPLACE? target?, RANDOMKEY, TIME,
  SETBIT key place bit, SETBIT key place bit, GETBIT key place
`).concat(floats)

const SUBSCRIBER_FORMS = listOf(`
  SUBSCRIBE key key?, PSUBSCRIBE pattern, UNSUBSCRIBE key key?, UNSUBSCRIBE,
  PUNSUBSCRIBE pattern, PUNSUBSCRIBE, PING value?, GET key, PUBSUB NUMPAT, EXEC
`)

export const commandSource = (random: Random) => {
  const { pick, int } = random
  let drawn = 0
  const years = () => 1 + ((++drawn * 7919) % 100_003) / 1000
  const time = (good: () => number) => () =>
    int(0, 3) > 0 ? String(Math.round(good())) : pick(["0", "-5", "x", INTEGERS.at(-1)!, ...EDGES])
  const sometimes = (usual: string[], odd: string[]) => () => pick(int(0, 4) > 0 ? usual : odd)
  const patternPart = () => pick(["*", "*", "?", "k", "a", "1", ":", "[a-k]", "[^b]", "[", "\\"])

  const pools: Record<string, () => string | string[]> = {
    key: sometimes(
      ["a", "b", "k:1", "k:2", "k1a"],
      ["A", "a b", "\xe9\xff", "*", "a\0b", "[", "\\"]
    ),
    value: sometimes(["x", "hello", "10", "3.5"], [...JUNK, "x".repeat(200)]),
    integer: sometimes(INTEGERS, [...JUNK, ...EDGES]),
    float: sometimes(FLOATS, [...JUNK, ...INTEGERS, "inf", "nan", "1e", "1e-5000"]),
    offset: sometimes(["0", "1", "3", "20"], ["-1", "x", "536870912"]),
    place: sometimes(["0", "1", "7", "8", "13", "100"], [...JUNK, "-1", "4294967296", "#1"]),
    bit: sometimes(["0", "1"], [...JUNK, "2", "-1"]),
    target: () => draw("DB database"),
    seconds: time(() => years() * 3e7),
    millis: time(() => years() * 3e10),
    date: time(() => 1e11 + int(0, 3)),
    instant: time(() => 1e14 + int(0, 3) * 500),
    lifetime: () => draw(pick(["EX seconds", "PX millis", "EXAT date", "PXAT instant"])),
    only: () => pick(["NX", "XX", "nx"]),
    when: () => pick(["NX", "XX", "GT", "LT", "lt", "no"]),
    pattern: () => Array.from({ length: int(1, 4) }, patternPart).join(""),
    cursor: sometimes(["0"], ["x", " 0", "1.0", "99999999999999999999"]),
    count: sometimes(["1000"], ["0", "-1", "x"]),
    match: () => draw("MATCH pattern"),
    type: () => ["TYPE", pick(["string", "STRING", "list"])],
    flush: () => (int(0, 3) > 0 ? "DBSIZE" : draw(pick(["FLUSHALL mode?", "FLUSHDB mode?"]))),
    mode: () => pick(["SYNC", "async", "now"]),
    database: () => pick(["0", "0", "99", "-1", "x", "2147483648"]),
    user: () => pick(["default", "ann"]),
    protocol: () => pick(["1", "4", "x"]),
    nonsense: () => pick(["NOPE", "", "a\r\nb", "n".repeat(200), "client|id", "constructor"])
  }

  const draw = (form: string): string[] =>
    form.split(" ").flatMap((word) => {
      if (word.endsWith("?") && int(0, 1) === 0) return []
      const name = word.replace(/\?$/, "")
      return pools[name]?.() ?? name
    })

  /** Now and then a word goes missing, one too many is added, or the name is in lower case. */
  const spoil = (words: string[]) => {
    const fate = int(0, 24)
    if (fate === 0 && words.length > 1 && words[0] !== "HELLO") return words.slice(0, -1)
    if (fate === 1) return [...words, "extra"]
    return fate === 2 ? [words[0].toLowerCase(), ...words.slice(1)] : words
  }

  return {
    /** One command, or two that must go together. */
    ordinary: () => {
      const parts = pick(FORMS).split(" ; ").map(draw)
      return parts.length > 1 ? parts : parts.map(spoil)
    },
    subscriber: () => spoil(draw(pick(SUBSCRIBER_FORMS)))
  }
}
