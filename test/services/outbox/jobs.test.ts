import { describe, expect, it } from "@effect/vitest"
import { Effect, Fiber, Metric } from "effect"
import { limits } from "../../../src/domain/limits.ts"
import { makeMemoryStore } from "../../../src/services/stores/memory.ts"
import { engineNames, idsOf, tagOf } from "../../support/rooms.ts"
import { makeFaultyStore } from "../../support/stores.ts"
import { pass, relay, relayWith, rest, startRelays } from "./machines.ts"

const never = () => new Promise(() => {})
const refuse = () => Promise.reject(new Error("Down"))

describe.each(engineNames)("jobs on the %s engine", (engine) => {
  const start = Effect.fnUntraced(function* (run, { store = makeMemoryStore(), ...parts } = {}) {
    const calls = []
    const noted = (input, attempt) => (calls.push({ input, ...attempt }), run(input, attempt))
    const server = yield* startRelays(engine, store, [relayWith({ run: noted, ...parts })])
    return { ...server, calls, store }
  })

  it.effect("a job runs only once its change is saved, and never for one that is not", () =>
    Effect.gen(function* () {
      const faulty = yield* makeFaultyStore
      const { send, calls, view } = yield* start(async () => "ok", { store: faulty.store })
      expect(yield* tagOf(send("a", "start", ["no"]))).toBe("Rejected")
      faulty.set("hold")
      const sent = yield* Effect.forkChild(tagOf(send("a", "start", ["unsaved"])))
      const end = yield* faulty.nextHeld
      yield* rest
      faulty.set("work")
      yield* end("fail")
      expect(yield* Fiber.join(sent)).toBe("StoreFailed")
      yield* send("a", "start", ["x"])
      yield* rest
      expect(calls.map(({ input }) => input)).toEqual(["x"])
      expect(yield* view("a")).toEqual(["done x ok"])
    })
  )

  it.effect("retries back off under one id, and the last failure is applied and logged", () =>
    Effect.gen(function* () {
      const { send, calls, view, outbox, logs } = yield* start(refuse, { job: { attempts: 4 } })
      yield* send("a", "start", ["x"])
      yield* pass(2000)
      expect(calls).toHaveLength(2)
      expect((yield* outbox("a")).items).toMatchObject([
        { id: calls[0].id, name: "work", input: "x", attempts: 2, error: "Down" }
      ])
      yield* pass(60_000)
      expect(calls).toMatchObject([1, 2, 3, 4].map((attempt) => ({ attempt, id: calls[0].id })))
      expect(yield* view("a")).toEqual(["failed x Down"])
      expect(logs.filter((line) => /tried again.*Down/.test(line))).toHaveLength(1)
      expect(logs.filter((line) => line.includes("failed for good"))).toHaveLength(1)
    })
  )

  it.effect.each([
    ["throws at once", () => JSON.parse(""), "JSON"],
    ["throws what has no text", () => Promise.reject(Object.create(null)), "no text"],
    ["gives a misfit", async () => 5, "does not fit"],
    ["gives too much", async () => "x".repeat(limits.outbox.itemBytes), "KiB at most"],
    ["hangs", never, "timed out"]
  ] as const)("a job that %s fails", ([, run, error]) =>
    Effect.gen(function* () {
      const { send, view } = yield* start(run, { job: { attempts: 1 } })
      yield* send("a", "start", ["x"])
      yield* pass(31_000)
      expect(yield* view("a")).toEqual([expect.stringContaining(error)])
    })
  )

  it.effect("the signal fires on a timeout and on a stop, and a late result is ignored", () =>
    Effect.gen(function* () {
      const late = (_, { signal }) =>
        new Promise((resolve) => signal.addEventListener("abort", () => resolve("late")))
      const { send, calls, stop, view } = yield* start(late)
      yield* send("a", "start", ["x"])
      yield* pass(33_000)
      expect(calls.map(({ signal }) => signal.aborted)).toEqual([true, false])
      expect(yield* view("a")).toEqual([])
      yield* stop
      expect(calls[1].signal.aborted).toBe(true)
    })
  )

  it.effect("a restart runs what is pending with nobody asking, under the same id", () =>
    Effect.gen(function* () {
      const first = yield* start(never)
      yield* first.send("a", "start", ["x"])
      yield* rest
      yield* first.kill
      const second = yield* start(async () => "ok", { store: first.store })
      yield* rest
      expect(second.calls).toMatchObject([{ id: first.calls[0].id }])
      expect(yield* second.view("a")).toEqual(["done x ok"])
      yield* pass(31_000)
      expect(yield* first.store.active("relay", "", 9)).toEqual([])
    })
  )

  it.effect("a result waits out an outage of the store, and the job does not run again", () =>
    Effect.gen(function* () {
      const faulty = yield* makeFaultyStore
      const run = async () => (faulty.set("fail"), "ok")
      const { send, calls, view } = yield* start(run, { store: faulty.store })
      yield* send("a", "start", ["x"])
      yield* pass(5000)
      faulty.set("work")
      yield* pass(2000)
      expect([calls.length, yield* view("a")]).toEqual([1, ["done x ok"]])
    })
  )

  it.effect("a result whose rule throws is kept until a deploy mends the rule", () =>
    Effect.gen(function* () {
      const first = yield* start(async () => "ok", { job: { done: () => JSON.parse("") } })
      yield* first.send("a", "start", ["x"])
      yield* pass(200_000)
      expect(first.calls).toHaveLength(1)
      expect((yield* first.outbox("a")).items).toMatchObject([{ waitsForRule: "done" }])
      yield* first.stop
      const second = yield* start(refuse, { store: first.store })
      yield* pass(61_000)
      expect([second.calls, yield* second.view("a")]).toEqual([[], ["done x ok"]])
    })
  )

  it.effect("a finished room waits for its outbox, and its rules can only start and send", () =>
    Effect.gen(function* () {
      const done = (_, { input }, { draft, send }) => {
        draft.log.push("changed")
        send("relay", "b", "hear", input)
      }
      const run = async (_, { attempt }) => (attempt < 5 ? refuse() : "ok")
      const parts = { job: { done }, retain: { finished: "1 second" } }
      const { send, view, rooms, watch } = yield* start(run, parts)
      yield* send("a", "start", ["last"])
      const { seen } = yield* watch(relay("a"))
      yield* pass(30_000)
      expect(seen.flatMap(({ view }) => view)).toEqual([])
      expect(yield* view("b")).toEqual(["a: last"])
      expect(yield* tagOf(rooms.inspect(relay("a")))).toBe("RoomNotFound")
    })
  )

  it.effect("a job that hangs takes only its share, and rooms take turns at it", () =>
    Effect.gen(function* () {
      const run = (input) => (input.startsWith("slow") ? never() : "ok")
      const { send, calls, view } = yield* start(run)
      yield* send("a", "start", idsOf("slow", 1000))
      yield* rest
      yield* send("b", "start", ["quick", "other"])
      yield* rest
      expect(calls).toHaveLength(limits.outbox.jobsAtOnce + 1)
      expect(yield* view("b")).toEqual(["done other ok"])
      yield* pass(31_000)
      expect(yield* view("b")).toEqual(["done other ok", "done quick ok"])
    })
  )

  it.effect("past a limit the command fails by name, and changes nothing", () =>
    Effect.gen(function* () {
      const { send, outbox } = yield* start(never)
      const { itemBytes, count } = limits.outbox
      const refusal = (inputs) => tagOf(send("a", "start", inputs))
      expect(yield* refusal(["x".repeat(itemBytes)])).toBe("OutboxItemTooLarge")
      expect(yield* refusal(Array(90).fill("x".repeat(200_000)))).toBe("OutboxFull")
      yield* send("a", "start", idsOf("", count - 1))
      expect(yield* refusal(["x", "y"])).toBe("OutboxFull")
      expect((yield* outbox("a")).count).toBe(count - 1)
    })
  )

  it.effect("a room is removed only by force, and its successor gets none of its results", () =>
    Effect.gen(function* () {
      const answers = []
      const { send, rooms, calls, view } = yield* start(() => new Promise((to) => answers.push(to)))
      yield* send("a", "start", ["old"])
      yield* rest
      expect(yield* tagOf(rooms.remove(relay("a")))).toBe("OutboxPending")
      yield* rooms.remove(relay("a"), { force: true })
      yield* send("a", "start", ["new"])
      yield* rest
      answers[0]("first")
      yield* rest
      answers[1]("second")
      yield* rest
      expect(calls[0].id).not.toBe(calls[1].id)
      expect(yield* view("a")).toEqual(["done new second"])
    })
  )

  it.effect.each([false, true])("an unknown job waits only on a shared store: %s", (shared) =>
    Effect.gen(function* () {
      const store = { ...makeMemoryStore(), shared }
      const first = yield* start(never, { store })
      yield* first.send("a", "start", ["x"])
      yield* first.stop
      const second = yield* start(never, { store, jobs: undefined })
      yield* pass(10_000)
      expect((yield* second.outbox("a")).count).toBe(shared ? 1 : 0)
      yield* second.stop
      yield* pass(3600_000)
      const third = yield* start(never, { store, jobs: undefined })
      yield* rest
      expect((yield* third.outbox("a")).count).toBe(0)
      expect([...second.logs, ...third.logs].join()).toContain("was dropped")
    })
  )

  it.effect("metrics give the backlog, its age and the outcomes", () =>
    Effect.gen(function* () {
      const { send } = yield* start((input) => (input === "x" ? "ok" : never()))
      yield* send("a", "start", ["x", "y", "z"])
      yield* pass(5000)
      const metrics = yield* Metric.snapshot
      const of = (name) => metrics.filter(({ id }) => id === `roomkeeper_outbox_${name}`)
      expect(of("pending")).toMatchObject([{ state: { value: 2 } }])
      expect(of("oldest_seconds")).toMatchObject([{ state: { value: 5 } }])
      expect(
        Object.fromEntries(
          of("total").map(({ attributes, state }) => [attributes.outcome, state.count])
        )
      ).toEqual({ done: 1, failed: 0, delivered: 0, bounced: 0, retried: 0 })
    }).pipe(Effect.provideService(Metric.MetricRegistry, new Map()))
  )
})
