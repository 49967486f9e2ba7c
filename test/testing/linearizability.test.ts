import { checkLinearizable, type Model, type Operation } from "roomkeeper/testing"
import { expect, test } from "vitest"
import { type Random, seededRandom } from "../../src/domain/random.ts"

type Input = { key: string; kind: "get" | "set" | "add" | "swap"; value: number }
type Call = Operation<Input, number | null>

const register: Model<number, Input, number | null> = {
  initial: 0,
  key: ({ key }) => key,
  step: (state, { kind, value }) => {
    if (kind === "get") return { state, output: state }
    if (kind === "add") return { state: state + 1, output: state + 1 }
    return { state: value, output: kind === "swap" ? state : null }
  }
}

/** A legal history: each call takes effect at an instant between its start and its end. */
const record = (
  random: Random,
  size: { calls: number; clients: number; keys: number; values: number; lost: number }
): Call[] => {
  const clocks = Array<number>(size.clients).fill(0)
  const planned = Array.from({ length: size.calls }, (_, index) => {
    const start = clocks[index % size.clients]! + random.int(0, 2)
    const at = start + random.int(0, 4)
    const end = (clocks[index % size.clients] = at + random.int(0, 4))
    const kind = random.pick(["get", "set", "add", "swap"] as const)
    const value = kind === "get" || kind === "add" ? 0 : random.int(0, size.values)
    return { input: { key: `k${random.int(1, size.keys)}`, kind, value }, start, at, end }
  })
  const states = new Map<string, number>()
  return random
    .shuffle(planned)
    .sort((a, b) => a.at - b.at)
    .map(({ input, start, end }): Call => {
      const { state, output } = register.step(states.get(input.key) ?? 0, input, undefined)
      const unknown = random.float() < size.lost
      if (!unknown || random.float() < 0.5) states.set(input.key, state)
      if (!unknown) return { input, start, end, output }
      return random.float() < 0.5 ? { input, start, unknown } : { input, start, end, unknown }
    })
}

/** Tries every order of every subset that holds all the answered calls. */
const bruteForce = (left: Call[], states: Record<string, number> = {}): boolean =>
  left.every((call) => call.unknown) ||
  left.some((call) => {
    const others = left.filter((other) => other !== call)
    if (call.unknown && bruteForce(others, states)) return true
    if (others.some(({ end = Infinity }) => end < call.start)) return false
    const { key } = call.input
    const { state, output } = register.step(states[key] ?? 0, call.input, undefined)
    return (
      (call.unknown || output === call.output) && bruteForce(others, { ...states, [key]: state })
    )
  })

const call = (kind: Input["kind"], value: number, start: number, key = "k") => ({
  input: { key, kind, value },
  start
})

test("it agrees with brute force on 6,000 small histories, legal and illegal", () => {
  const random = seededRandom("small")
  const verdicts = { ok: 0, illegal: 0, unknown: 0 }
  for (let round = 0; round < 6000; round++) {
    const size = { calls: random.int(1, 7), clients: random.int(1, 4), keys: random.int(1, 2) }
    const history = record(random, { ...size, values: 2, lost: 0.3 }).map((call) =>
      call.unknown || call.output === null || random.float() < 0.7
        ? call
        : { ...call, output: random.int(0, 3) }
    )
    const { verdict } = checkLinearizable(register, history)
    expect(verdict, JSON.stringify(history)).toBe(bruteForce(history) ? "ok" : "illegal")
    verdicts[verdict]++
  }
  expect(Math.min(verdicts.ok, verdicts.illegal)).toBeGreaterThan(1500)
})

test("it decides 5,000 operations from 50 clients over ten keys, some unanswered", () => {
  const size = { calls: 5000, clients: 50, keys: 10, values: 1000, lost: 0.01 }
  const history = record(seededRandom("large"), size)
  expect(checkLinearizable(register, history).verdict).toBe("ok")

  const read = history.findLast(({ input, unknown }) => input.kind === "get" && !unknown)!
  const wrong = { input: read.input, start: read.start, end: read.end!, output: -1 }
  const result = checkLinearizable(register, history.with(history.indexOf(read), wrong))
  expect(result).toMatchObject({ verdict: "illegal", key: read.input.key })
  expect(result.verdict === "illegal" && result.stuck).toContain(wrong)
})

test("a stale read is illegal, and the verdict shows how far an order gets", () => {
  const write = { ...call("set", 1, 0), end: 1, output: null }
  const read = { ...call("get", 0, 2), end: 3, output: 0 }
  expect(checkLinearizable(register, [read, write])).toEqual({
    verdict: "illegal",
    key: "k",
    order: [write],
    stuck: [read]
  })
  expect(checkLinearizable(register, [write, { ...read, start: 1 }]).verdict).toBe("ok")
})

test("an unanswered call takes effect at most once, and not after its end", () => {
  const lost = { ...call("add", 0, 0), unknown: true as const }
  const reads = (...outputs: number[]) =>
    outputs.map((output, at) => ({ ...call("get", 0, 10 * at + 10), end: 10 * at + 11, output }))
  const verdictOf = (...history: Call[]) => checkLinearizable(register, history).verdict
  expect(verdictOf(lost, ...reads(0, 0))).toBe("ok")
  expect(verdictOf(lost, ...reads(0, 1))).toBe("ok")
  expect(verdictOf(lost, ...reads(1, 2))).toBe("illegal")
  expect(verdictOf({ ...lost, end: 5 }, ...reads(0, 1))).toBe("illegal")
})

test("it answers unknown when the budget runs out, unless another key is illegal", () => {
  const hard = [1, 2, 3, 4, 5].map((value) => ({ ...call("set", value, 0), end: 1, output: null }))
  const wrong = { ...call("get", 0, 0, "other"), end: 1, output: 7 }
  expect(checkLinearizable(register, hard, { budget: 3 })).toEqual({ verdict: "unknown", key: "k" })
  expect(checkLinearizable(register, [...hard, wrong], { budget: 3 }).verdict).toBe("illegal")
})

test("states that are collections are told apart by what they hold, and in which order", () => {
  const queue: Model<Set<string>, string, string> = {
    initial: new Set(),
    step: (state, item) =>
      item === "list"
        ? { state, output: [...state].join("") }
        : { state: new Set(state).add(item), output: "" }
  }
  const adds = ["a", "b", "c"].map((input) => ({ input, start: 0, end: 1, output: "" }))
  const listed = (output: string) =>
    checkLinearizable(queue, [...adds, { input: "list", start: 2, end: 3, output }]).verdict
  expect(["abc", "cba", "bac", "ab"].map(listed)).toEqual(["ok", "ok", "ok", "illegal"])
})

test("an operation that ends before it starts, or never, is refused", () => {
  const backwards = { ...call("get", 0, 2), end: 1, output: 0 }
  expect(() => checkLinearizable(register, [backwards])).toThrow("start <= end")
  expect(() => checkLinearizable(register, [call("get", 0, 2) as Call])).toThrow("unknown: true")
})
