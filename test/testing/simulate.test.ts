import { readFileSync } from "node:fs"
import { Machine, Schema } from "roomkeeper"
import { simulate } from "roomkeeper/testing"
import { expect, test } from "vitest"
import auction from "../../examples/auction.ts"
import bankAccount from "../../examples/bank-account.ts"
import rateLimiter from "../../examples/rate-limiter.ts"
import ticTacToe from "../../examples/tic-tac-toe.ts"
import { rulesOf } from "../../src/domain/machine/machine.ts"
import { keyspace } from "../../src/machines/keyspace/machine.ts"
import { engines } from "../../src/services/engines/index.ts"
import { runOnce } from "../../src/testing/simulator/run.ts"
import type { Action } from "../../src/testing/simulator/script.ts"

type Parts = Partial<ReturnType<typeof rulesOf>["definition"]>
type Tally = { numbers: number[] }

const Numbers = Schema.Struct({ numbers: Schema.Array(Schema.Finite) })

/** A sound machine, but for its one rule and the parts that are given. */
const machineWith = (
  rule: (state: Tally, input: { list: number[] }) => object = () => ({ state: { numbers: [1] } }),
  parts: Parts = {}
): Machine =>
  Machine.define({
    name: "faulty",
    seats: 2,
    state: Numbers,
    init: () => ({ numbers: [] }),
    commands: (command) => ({
      go: command(Schema.Struct({ list: Schema.Array(Schema.Int) }), rule as () => object)
    }),
    view: () => null,
    ...(parts as object)
  })

const failureOf = (machine: Machine) => {
  const { failure } = simulate(machine, { runs: 200 })
  expect(failure, "the fault was not found").toBeDefined()
  return failure!
}

const fail = (): never => {
  throw new Error("oops")
}

test("a sound machine passes, and the counts show what was exercised", () => {
  const result = simulate(auction, { runs: 40 })
  expect(result).toMatchObject({ runs: 40, undecided: 0, failure: undefined })
  const counts = [result.accepted, result.rejected, result.faults].flatMap(Object.values)
  expect(counts).toHaveLength(10)
  expect(Math.min(...counts)).toBeGreaterThan(0)
})

test.each([
  [keyspace, "cas", 209],
  [bankAccount, "actor", 3298]
] as const)("a run with some twenty unknown outcomes is decided (%#)", (machine, engine, seed) => {
  expect(simulate(machine, { engine, seed, runs: 1 })).toMatchObject({
    undecided: 0,
    failure: undefined
  })
})

test("the same seed gives the same result, and another seed another", () => {
  const from = (seed: number) => simulate(auction, { seed, runs: 5 })
  expect(from(7)).toEqual(from(7))
  expect(from(7)).not.toEqual(from(70))
})

test("a change that is committed together with its room's removal is not taken for lost", () => {
  const take: Action = { do: "send", client: 0, command: "take", input: undefined }
  const script: Action[] = [
    { do: "create", client: 0, options: {} },
    { do: "stall", written: true },
    take,
    take,
    { do: "wait", millis: 25 * 3_600_000 },
    { do: "read", client: 1 }
  ]
  const system = { rules: rulesOf(rateLimiter), engine: engines.actor }
  const run = runOnce(
    system,
    1,
    script.map((action) => ({ ...action, schedule: 0 }))
  )
  expect(run.story.toLines().slice(3)).toEqual([
    expect.stringContaining("take -> version 2"),
    expect.stringContaining("1d"),
    expect.stringContaining("reads -> RoomNotFound")
  ])
  expect(run.problem).toBeUndefined()
})

test("a rule that throws is reported with the plainest input that makes it", () => {
  const { steps, problem } = failureOf(
    machineWith((_, { list }) => (list.some((item) => item > 4) ? fail() : {}))
  )
  expect(steps).toEqual([
    "  1. Client 1 creates the room -> created",
    "  2. Client 1 joins -> seat 0",
    '  3. Client 1 sends go {"list":[5]} -> RuleFailed'
  ])
  const source = readFileSync(new URL(import.meta.url), "utf8").split("\n")
  const line = 1 + source.indexOf('  throw new Error("oops")')
  expect(problem.split("\n")).toEqual([
    'The command "go" failed: oops',
    `It happened at test/testing/simulate.test.ts:${line}, for seat 0.`,
    'The state is {"numbers":[]}'
  ])
})

test.each<[string, Parts]>([
  ["The init failed: oops", { init: fail }],
  ["The leave rule failed: oops", { leave: fail }],
  ["The view failed: oops", { view: (_, seat) => (seat === 1 ? fail() : null) }],
  ["The text.render failed: oops", { text: { parse: () => "", render: fail } }],
  ['The invariant "holds" threw: oops', { invariants: { holds: fail } }],
  ['"generate" failed. oops', { generate: fail }],
  ['There is no command "stop"', { generate: () => ({ command: "stop", input: null }) }],
  ["does not fit its schema", { join: () => ({ state: { numbers: [NaN] } }) }]
])("it reports: %s", (problem, parts) => {
  expect(failureOf(machineWith(undefined, parts)).problem).toContain(problem)
})

test("a timer is fired, however far off it is", () => {
  const machine = machineWith(undefined, {
    timers: { late: fail },
    join: (_, { schedule }) => (schedule("late", "400 days"), {})
  })
  const { steps, problem } = failureOf(machine)
  expect(problem).toContain('The timer "late" failed: oops\n')
  expect(steps.at(-1)).toContain('The timer "late" fires -> RuleFailed')
})

test("a timer that repeats quickly passes, and one with no delay is reported", () => {
  const every = (delay: number) => {
    const again: Parts["join"] & object = (_, { schedule }) => (schedule("tick", delay), {})
    return machineWith(undefined, { timers: { tick: again as () => object }, join: again })
  }
  expect(simulate(every(16), { runs: 5 }).failure).toBeUndefined()
  expect(failureOf(every(0)).problem).toContain("never comes to rest")
})

test.each<[string, Machine]>([
  ["its state", machineWith((state) => (state.numbers.push(1), { state }))],
  ["its input", machineWith((_, { list }) => ({ reply: list.sort() }))],
  [
    "a Map in its state",
    Machine.define({
      name: "map",
      access: "operator",
      state: Schema.ReadonlyMap(Schema.Int, Schema.Int),
      init: () => new Map(),
      commands: (command) => ({
        go: command((state) => ({ state: new Map((state as Map<number, number>).set(1, 1)) }))
      }),
      view: () => null
    })
  ]
])("a rule that changes %s in place is reported", (_, machine) => {
  expect(failureOf(machine).problem).toContain("must leave what they are given as it is")
})

let calls = 0

test.each<[string, () => number]>([
  ["Math.random", () => Math.random()],
  ["Date.now", () => Date.now()],
  ["new Date", () => new Date().getFullYear()],
  ["crypto", () => crypto.getRandomValues(new Uint32Array(1))[0]!],
  ["a variable outside the state", () => calls++]
])("a rule that uses %s is reported", (_, source) => {
  const { problem } = failureOf(machineWith(() => ({ state: { numbers: [source()] } })))
  expect(problem).toContain('The command "go" is not deterministic')
})

test("Math.random and Date are the real ones again afterwards", () => {
  const real = [Math.random, Date]
  failureOf(machineWith(fail))
  expect([Math.random, Date]).toEqual(real)
})

test("an input that cannot be drawn asks for a generator", () => {
  const Password = Schema.String.check(Schema.makeFilter((text) => text === "open sesame"))
  const machine = machineWith(undefined, {
    commands: (command) => ({ enter: command(Password, () => ({})) })
  })
  expect(failureOf(machine).problem).toContain('Give the machine "generate"')
})

test("a rule's text cannot steer the terminal", () => {
  const machine = machineWith(() => {
    throw new Error("\u001b[2J")
  })
  expect(failureOf(machine).problem).toContain('The command "go" failed: \\u001b[2J\n')
})

test("it plays deep enough to reach a draw in tic-tac-toe", () => {
  const invariants = { "no draw": ({ winner }: { winner: unknown }) => winner !== "draw" }
  const machine = Machine.define({ ...rulesOf(ticTacToe).definition, invariants } as never)
  const { failure } = simulate(machine, { runs: 1000 })
  expect(failure?.steps.filter((step) => step.includes("sends mark"))).toHaveLength(9)
})

test.each([{ runs: 0 }, { runs: 1.5 }, { seed: NaN }, { steps: 0 }])(
  "the options %j are refused",
  (options) => {
    expect(() => simulate(auction, options)).toThrow("whole numbers")
  }
)
