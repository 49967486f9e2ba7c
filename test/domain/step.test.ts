import { describe, expect, test } from "vitest"
import { limits } from "../../src/domain/limits.ts"
import { rulesOf } from "../../src/domain/machine/machine.ts"
import { seededRandom } from "../../src/domain/random.ts"
import { bodyOf, recordsOf } from "../../src/domain/saved/records.ts"
import { Restoring } from "../../src/domain/saved/restore.ts"
import { step } from "../../src/domain/step/step.ts"
import { Machine, Schema } from "../../src/index.ts"

const player = { role: "player", seat: 0, tokenHash: "a" }

/** A room of one player, whose command "go" is `rule`. Each call is one step. */
const open = (rule, more = {}) => {
  const rules = rulesOf(
    Machine.define({
      name: "m",
      seats: 2,
      state: Schema.Array(Schema.String),
      entries: { notes: Schema.Int },
      init: () => [],
      commands: (command) => ({ go: command(Schema.Json, rule) }),
      view: (state) => state,
      ...more
    })
  )
  const table = { rules, room: undefined, now: 0, faults: [] }
  const ask = (request) => {
    const environment = { id: "r", now: table.now, random: (at) => seededRandom(`${at}`) }
    const {
      transition,
      outcomes: [answer]
    } = step(rules, table.room, [request], environment)
    table.room = transition.room
    table.faults.push(...transition.faults.map(({ cause }) => cause.message))
    return answer.success ?? answer.failure
  }
  const go = (input = null, rest = {}) =>
    ask({ kind: "Send", identity: player, command: { name: "go", input, ...rest } })
  ask({ kind: "Create", private: false, options: {} })
  ask({ kind: "Join", tokenHash: "a", user: "ann" })
  return Object.assign(table, { ask, go })
}

const append = (state, text) => ({ state: [...state, `${text}`], reply: state.length + 1 })

describe("A rule leaves the room as it was, and the log says why, if it", () => {
  test.each([
    ["changes its state in place", (state) => ({ reply: state.push("x") }), "not extensible"],
    ["returns nothing", () => undefined, "must return { state }"],
    ["returns a bare state", () => ({ count: 1 }), 'unknown key "count"'],
    ["forgets to return a rejection", (_s, _i, c) => (c.reject("No"), {}), "did not return"],
    ["is async", async () => ({}), "at once"],
    ["replies with NaN", () => ({ state: ["x"], reply: NaN }), "holds NaN"],
    ["replies with a Map", () => ({ state: ["x"], reply: new Map() }), "holds a Map"],
    ["sets a timer that is not there", (_s, _i, c) => c.schedule("nap", 1), 'no timer "nap"'],
    ["sets a misfit entry", (_s, _i, c) => c.entries.notes.set("k", "v"), 'entry of "notes"']
  ])("%s", (_, rule, cause) => {
    const table = open(rule)
    const before = table.room
    expect(table.go()._tag).toBe("RuleFailed")
    expect(table.room).toBe(before)
    expect(table.faults).toEqual([expect.stringContaining(cause)])
  })
})

test("A rejection discards the rule's entries and timers", () => {
  const rule = (_state, _input, { entries, schedule, reject }) => {
    entries.notes.set("k", 1)
    schedule("nap", 1)
    return reject("No", { why: 1 })
  }
  const table = open(rule, { timers: { nap: () => ({}) } })
  expect(table.go()).toMatchObject({ code: "No", details: { why: 1 } })
  expect([table.room.entries.notes.tree.size, table.room.timers]).toEqual([0, {}])
})

test("A state of 1 MiB fits, and one byte more points to entries", () => {
  const { go } = open((_, text) => ({ state: [text] }))
  const fitting = "é".repeat((limits.stateBytes - '[""]'.length) / 2)
  expect(go(fitting).version).toBe(2)
  expect(go(`${fitting}x`)).toMatchObject({ _tag: "StateTooLarge", message: /entries/ })
})

test("Values that JSON lacks come back from the store as they were", () => {
  const state = { at: new Date(5), big: 2n ** 70n, tags: new Set(["a"]) }
  const { rules, room } = open(() => ({}), {
    state: Schema.Struct({
      at: Schema.Date,
      big: Schema.BigInt,
      tags: Schema.ReadonlySet(Schema.String)
    }),
    init: () => state,
    view: () => null
  })
  const restoring = new Restoring(rules)
  restoring.add(recordsOf(rules, undefined, bodyOf(rules, room), [])[0])
  expect(restoring.finish().room.state.value).toEqual(state)
})

test("A user who joins again gets the same seat, and the old token lapses", () => {
  const { ask, go } = open(append)
  expect(ask({ kind: "Join", tokenHash: "b", user: "ann" }).seat).toBe(0)
  expect(go()._tag).toBe("InvalidToken")
})

describe("Timers", () => {
  const arm = (state, delays, { schedule }) => {
    for (const [name, delay] of Object.entries(delays)) schedule(name, delay)
    return append(state, "go")
  }
  const ring = (name) => (state) => ({ state: [...state, name] })

  test("that are due fire in order, before the command that finds them due", () => {
    const table = open(arm, { timers: { a: ring("a"), b: ring("b") } })
    table.go({ a: "2 seconds", b: 1000 })
    table.now = 2000
    table.go({})
    expect(table.room.state.value).toEqual(["go", "b", "a", "go"])
  })

  test("that are set again fire only at the new time", () => {
    const table = open(arm, { timers: { a: ring("a") } })
    table.go({ a: 1000 })
    table.go({ a: 5000 })
    const ticked = (now) => (
      (table.now = now),
      table.ask({ kind: "Tick" }),
      table.room.state.value.at(-1)
    )
    expect([ticked(4999), ticked(5000)]).toEqual(["go", "a"])
  })

  test("that throw are tried again after a minute, and hold up no command", () => {
    const table = open(arm, { timers: { a: () => JSON.parse("{") } })
    table.go({ a: 0 })
    expect(table.go({}).reply).toBe(2)
    expect([table.faults.length, table.room.timers]).toEqual([1, { a: 60_000 }])
  })
})

describe("A receipt", () => {
  test("repeats a rejection too, though the rule would now accept", () => {
    const { go } = open((state, text, { reject }) =>
      text === "second" && state.length === 0 ? reject("TooEarly") : append(state, text)
    )
    const retry = { key: "k", mark: "m" }
    go("second", { retry })
    go("first")
    expect(go("second", { retry }).code).toBe("TooEarly")
  })

  test("gives way to a higher sequence number, and refuses a lower one", () => {
    const { go } = open(append)
    const sent = [1, 1, 2, 2, 1].map((mark) => go("x", { retry: { key: "k", mark } }))
    expect(sent.map(({ reply, _tag }) => reply ?? _tag)).toEqual([1, 1, 2, 2, "KeyReused"])
  })

  test("is kept for each command that a client may have in flight, however long", () => {
    const table = open(() => ({ reply: "x".repeat(limits.seatReceipts.bytes / 8) }))
    const send = (lane) => table.go(null, { retry: { key: `${lane}`, mark: 1 } })
    for (let lane = 0; lane <= limits.retryLanes; lane++) send(lane)
    const kept = table.room.receipts.ledgers[0].byKey
    expect([kept.size, kept.has("0"), kept.has("1")]).toEqual([limits.retryLanes, false, true])
  })

  test("is dropped, oldest first, past a seat's bound or after a day", () => {
    const table = open(() => ({}))
    const keys = () => table.room.receipts.ledgers[0].byKey.keysArray()
    for (let n = 0; n <= limits.seatReceipts.count; n++) {
      table.go(null, { retry: { key: `${n}`, mark: 1 } })
    }
    expect([keys().length, keys().includes("0")]).toEqual([limits.seatReceipts.count, false])
    table.now = limits.receiptAgeMs + 1
    table.go(null, { retry: { key: "new", mark: 1 } })
    expect(keys()).toEqual(["new"])
  })
})
