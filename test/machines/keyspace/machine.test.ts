import { describe, expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { TestClock } from "effect/testing"
import { keyspace } from "../../../src/machines/keyspace/machine.ts"
import { hashOf } from "../../../src/machines/keyspace/stored.ts"
import type { EngineName } from "../../../src/services/engines/index.ts"
import { Store } from "../../../src/services/stores/store.ts"
import { OK } from "../../support/redis.ts"
import { engineNames, operator, startRooms } from "../../support/rooms.ts"
import { entriesIn, savedRecords, savedRoom } from "../../support/saved.ts"
import { localStores, makeFaultyStore } from "../../support/stores.ts"

const address = { machine: "keyspace", id: "0" }
const range = (length: number) => Array.from({ length }, (_, n) => n)

type Line = string | string[]
const wordsOf = (line: Line) => (typeof line === "string" ? line.split(" ") : line)

const start = Effect.fnUntraced(function* (store: Store["Service"], engine: EngineName = "actor") {
  const { rooms, watch, stop } = yield* startRooms(engine, store, { machines: [keyspace] })
  const send = (name: string, input: unknown) =>
    Effect.map(rooms.send(address, operator, { name, input, create: true }), ({ reply }) => reply)
  const within = (maxBytes: number, ...lines: Line[]) =>
    Effect.map(send("run", { pipelines: [lines.map(wordsOf)], maxBytes }), (replies) => replies[0])
  const run = (...lines: Line[]) => within(1e9, ...lines)
  return { send, run, within, stop, watchTotals: watch(address, operator) }
})

const fresh = Effect.fnUntraced(function* (engine?: EngineName) {
  const faulty = yield* makeFaultyStore
  return { ...faulty, ...(yield* start(faulty.store, engine)) }
})

it.effect.each(engineNames)("RANDOMKEY gives every live key and no other (%s)", (engine) =>
  Effect.gen(function* () {
    const { run } = yield* fresh(engine)
    const draws = Effect.map(run(...range(500).map(() => "RANDOMKEY")), (keys) => new Set(keys))
    yield* run(...range(100).map((n) => `SET brief${n} x PX 10`))
    yield* TestClock.adjust(10)
    expect(yield* draws).toEqual(new Set([null]))
    yield* run(["MSET", "a", "1", "b", "2", "c", "3", "", "4"])
    expect(yield* draws).toEqual(new Set(["a", "b", "c", ""]))
  })
)

it.effect("COPY and SETBIT are refused past the memory's bound, and change nothing", () =>
  Effect.gen(function* () {
    const { run, within } = yield* fresh()
    yield* run(`SET a ${"x".repeat(500)}`)
    const full = { error: expect.stringMatching(/^OOM/) }
    expect(
      yield* within(
        1000,
        "COPY a b",
        "SETBIT a 80000 1",
        "SETBIT a 4294967295 1",
        "KEYS *",
        "STRLEN a"
      )
    ).toEqual([full, full, { error: expect.stringContaining("maximum allowed size") }, ["a"], 500])
  })
)

describe.each(engineNames)("expiry on the %s engine", (engine) => {
  it.effect("an expired key is never seen, even before it is swept", () =>
    Effect.gen(function* () {
      const { run } = yield* fresh(engine)
      yield* run("SET a 5 PX 10")
      yield* TestClock.adjust(9)
      expect(yield* run("GET a", "PTTL a")).toEqual(["5", 1])
      yield* TestClock.adjust(1)
      expect(
        yield* run(
          "GET a",
          "TTL a",
          "EXISTS a",
          "DBSIZE",
          "KEYS *",
          "SCAN 0",
          "DEL a",
          "RENAME a b"
        )
      ).toEqual([null, -2, 0, 0, [], ["0", []], 0, { error: "ERR no such key" }])
      expect(yield* run("INCR a", "TTL a")).toEqual([1, -1])
    })
  )

  it.effect("expired keys leave memory and the store with no read", () =>
    Effect.gen(function* () {
      const { run, watchTotals, store } = yield* fresh(engine)
      yield* run("SET late x EX 200000", ...range(2500).map((n) => `SET k${n} x EX 60`))
      const totals = yield* watchTotals
      yield* TestClock.adjust("60 seconds")
      yield* totals.until(({ keys }) => keys === 1)
      yield* TestClock.adjust("200000 seconds")
      expect((yield* totals.until(({ keys }) => keys === 0)).view).toEqual({
        keys: 0,
        expiring: 0,
        bytes: 0
      })
      const room = yield* savedRoom(store, keyspace, address)
      expect(Object.values(room.entries).filter(({ tree }) => tree.size > 0)).toEqual([])
      const records = yield* savedRecords(store, address)
      const values = entriesIn([{ records }]).filter(([, , saved]) => saved !== undefined)
      expect(values.length).toBeLessThan(5)
    })
  )

  it.effect("deadlines survive a restart, and follow what was done to the key", () =>
    Effect.gen(function* () {
      const { run, stop, store } = yield* fresh(engine)
      yield* run(...[..."abcde"].map((key) => `SET ${key} 1 EX 10`))
      yield* run("PERSIST a", "SET b 2", "INCR c", "RENAME d f", "EXPIRE e 20 GT")
      yield* stop
      yield* TestClock.adjust("4 seconds")
      const again = yield* start(store, engine)
      const ttls = [..."abcdef"].map((key) => `TTL ${key}`)
      expect(yield* again.run(...ttls)).toEqual([-1, -1, 6, -2, 16, 6])
      yield* TestClock.adjust("6 seconds")
      expect(yield* again.run(...ttls)).toEqual([-1, -1, -2, -2, 10, -2])
    })
  )
})

it.effect.each<[string, Line[], Line[], boolean]>([
  ["a write of the same value", ["SET k 1"], ["SET k 1"], true],
  ["a delete", ["SET k 1"], ["DEL k"], true],
  ["a flush", ["SET k 1"], ["FLUSHALL"], true],
  ["a rename", ["SET k 1"], ["RENAME k other"], true],
  ["a new deadline", ["SET k 1"], ["EXPIRE k 100"], true],
  ["expiry", ["SET k 1 PX 50"], [], true],
  ["a key that came and went", [], ["SET k 1", "DEL k"], true],
  ["a key that came and was flushed", [], ["SET k 1", "FLUSHDB"], true],
  ["a key that came and expired", [], ["SET k 1 PX 50"], true],
  ["reads and refused writes", ["SET k x"], ["GET k", "INCR k", "SETNX k 2", "PERSIST k"], false],
  ["other keys' changes", [], ["SET other 1", "DEL other", "FLUSHALL"], false]
])("WATCH tells whether its key was touched by %s", ([, before, between, trips]) =>
  Effect.gen(function* () {
    const { run, send } = yield* fresh()
    yield* run(...before)
    const [stamp] = yield* send("watch", { keys: ["k"] })
    yield* run(...between)
    yield* TestClock.adjust(50)
    const reply = yield* send("exec", { commands: [["INCR", "ran"]], watched: [["k", stamp]] })
    expect([reply, yield* run("GET ran")]).toEqual(trips ? [null, [null]] : [[1], ["1"]])
  })
)

it.effect("reads save nothing, and a write saves only its key however many there are", () =>
  Effect.gen(function* () {
    const { run, commits } = yield* fresh()
    yield* run(...range(5000).map((n) => `SET k${n} x`))
    commits.length = 0
    yield* run("GET k1", "MGET k2 no", "KEYS k1*", "SCAN 0", "DBSIZE", "DEL no", "SETNX k1 y")
    expect(commits).toEqual([])
    yield* run("SET k1 1", "INCR k1", "INCR k1")
    expect(entriesIn(commits.flat())).toHaveLength(1)
  })
)

it.effect("a full SCAN gives every key that stayed once, and looks at COUNT keys a call", () =>
  Effect.gen(function* () {
    const { run } = yield* fresh()
    const twins = ["costarring", "liquid"]
    expect(hashOf(twins[0])).toBe(hashOf(twins[1]))
    const staying = ["", ...twins, ...range(500).map((n) => `stay${n}`)]
    yield* run(...staying.map((key) => ["SET", key, "x"]), ...range(500).map((n) => `SET go${n} x`))
    const seen: string[] = []
    let [cursor, calls] = ["0", 0]
    do {
      const [page] = yield* run(`SCAN ${cursor} COUNT 1`, `DEL go${calls}`, `SET new${calls} x`)
      expect(page[1].length).toBeLessThanOrEqual(twins.length)
      seen.push(...page[1])
      cursor = page[0]
      calls++
    } while (cursor !== "0")
    expect(seen.filter((key) => !/^(go|new)/.test(key)).sort()).toEqual(staying.sort())
    expect(calls).toBeLessThanOrEqual(seen.length)
  })
)

it.effect("every byte of a key and of a value survives SQLite", () =>
  Effect.gen(function* () {
    const store = yield* Store
    const bytes = range(256).map((code) => String.fromCharCode(code))
    const strings = [...bytes, "", bytes.join(""), "\0".repeat(5000), "__proto__"]
    const first = yield* start(store)
    yield* first.run(...strings.map((text) => ["SET", text, text, "EX", "100"]))
    yield* first.stop
    const { run } = yield* start(store)
    expect(yield* run(["MGET", ...strings], "DBSIZE")).toEqual([strings, strings.length])
  }).pipe(Effect.provide(localStores.SQLite()))
)

it.effect("a write that does not fit in memory is refused whole, and deleting makes room", () =>
  Effect.gen(function* () {
    const { within } = yield* fresh()
    const full = { error: "OOM command not allowed when used memory > 'maxmemory'." }
    expect(yield* within(500, "SET a 1", "MSET b 1 c 1", "SETRANGE a 999 x", "KEYS *")).toEqual([
      OK,
      full,
      full,
      ["a"]
    ])
    expect(yield* within(100, "RENAME a b", "INCR a", "DEL a")).toEqual([full, 2, 1])
    expect(yield* within(500, "MSET b 1 c 1")).toEqual([OK])
  })
)

it.effect("a step that would change more keys than memory allows is refused whole", () =>
  Effect.gen(function* () {
    const { run, within, send } = yield* fresh()
    const keys = range(2000).map(String)
    const mset = ["MSET", ...keys.flatMap((key) => [key, "x"])]
    const refused = { error: expect.stringMatching(/^OOM too many keys at once/) }
    expect(yield* within(1e6, mset, ["DEL", ...keys])).toEqual([refused, 0])
    yield* run(mset)
    expect(yield* within(1e6, ["DEL", ...keys])).toEqual([refused])
    const exec = { commands: keys.map((key) => ["DEL", key]), watched: [], maxBytes: 1e6 }
    expect(yield* Effect.flip(send("exec", exec))).toMatchObject({ code: "TransactionTooLarge" })
    expect(yield* run("DBSIZE")).toEqual([2000])
  })
)

it.effect("a large reply ends the turn, and a larger one is refused with nothing changed", () =>
  Effect.gen(function* () {
    const { run, send } = yield* fresh()
    yield* run(["SET", "big", "x".repeat(3 << 20)])
    expect(yield* run("GET big", "GET big", "INCR n")).toHaveLength(2)
    const many = Array(50).fill("big")
    expect(yield* run(["MGET", ...many])).toEqual([
      { error: "ERR a reply may take 128 MiB at most" }
    ])
    const commands = [["INCR", "n"], ...many.map((key) => ["GET", key])]
    const refused = yield* Effect.flip(send("exec", { commands, watched: [] }))
    expect(refused).toMatchObject({ code: "TransactionTooLarge" })
    expect(yield* run("GET n", "SETRANGE big 67108864 x")).toEqual([
      null,
      { error: "ERR string exceeds maximum allowed size (proto-max-bulk-len)" }
    ])
  })
)

it.effect.each<[string, unknown]>([
  ["SET n 9223372036854775806; INCR n", { integer: "9223372036854775807" }],
  ["SET n 9223372036854775807; INCR n", { error: "ERR increment or decrement would overflow" }],
  ["SET n 01; DECR n", { error: "ERR value is not an integer or out of range" }],
  ["INCRBYFLOAT n 0.1; INCRBYFLOAT n 0.2", "0.3"],
  ["SET n 5.0e3; INCRBYFLOAT n 2.0e2", "5200"],
  ["INCRBYFLOAT n inf", { error: "ERR increment would produce NaN or Infinity" }],
  ["SET k old; SET k new NX GET", "old"],
  ["SET k v NX XX", { error: "ERR syntax error" }],
  ["SET k v EX 0", { error: "ERR invalid expire time in 'set' command" }],
  ["SET k v; PEXPIREAT k 9223372036854775807; PEXPIRETIME k", { integer: "9223372036854775807" }],
  ["SETRANGE k 2 ab; APPEND k c; GETRANGE k 1 -2", "\0ab"],
  ["SET b 1; MSETNX a 2 b 2; MGET a b", [null, "1"]],
  ["GET", { error: "ERR wrong number of arguments for 'get' command" }]
])("Redis's reply comes for %j", ([script, wanted]) =>
  Effect.gen(function* () {
    const { run } = yield* fresh()
    expect((yield* run(...script.split("; "))).at(-1)).toEqual(wanted)
  })
)
