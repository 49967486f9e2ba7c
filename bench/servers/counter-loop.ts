/**
 * 64 fibers that increment a counter in this process: through Roomkeeper's rooms on the engine that
 * is named, or else through a bare queue. A message gives the seconds of a turn.
 */
import { Deferred, Effect, Layer, Queue } from "effect"
import { counter } from "../../dist/machines/counter.js"
import { engines } from "../../dist/services/engines/index.js"
import { layerRooms, singleServer } from "../../dist/services/rooms/layer.js"
import { Machines } from "../../dist/services/rooms/machines.js"
import { Rooms } from "../../dist/services/rooms/rooms.js"
import { layerMemory } from "../../dist/services/stores/memory.js"
import type { Engine, Turn } from "../harness/scenario.ts"
import { latencyOf } from "../harness/statistics.ts"

const CALLERS = 64

/** Reading the clock costs a good part of a bare round trip, so few calls are timed. */
const CALLS_PER_TIMING = 32

/** Gives the new count. */
type Increment = Effect.Effect<number, unknown>

const bare = Effect.gen(function* () {
  const queue = yield* Queue.bounded<Deferred.Deferred<number>>(4096)
  let count = 0
  yield* Effect.forkScoped(
    Effect.gen(function* () {
      while (true) yield* Deferred.succeed(yield* Queue.take(queue), ++count)
    })
  )
  return Effect.gen(function* () {
    const reply = yield* Deferred.make<number>()
    yield* Queue.offer(queue, reply)
    return yield* Deferred.await(reply)
  })
})

const throughRooms = Effect.fnUntraced(function* (engine: Engine) {
  const layer = Layer.provide(layerRooms(singleServer), [
    Machines.layer([counter]),
    engines[engine],
    layerMemory
  ])
  const rooms = yield* Effect.provide(Rooms, yield* Layer.build(layer))
  const address = { machine: "counter", id: "bench" }
  const command = { name: "increment", input: {}, create: true }
  return Effect.suspend(() => rooms.send(address, { role: "operator" }, command)).pipe(
    Effect.map(({ reply }): number => Object(reply).count)
  )
})

const takeTurn = Effect.fnUntraced(function* (increment: Increment, seconds: number) {
  const before = yield* increment
  const timesMs: Array<number> = []
  const startedAt = performance.now()
  let total = 0
  const caller = Effect.gen(function* () {
    for (let now = startedAt; now < startedAt + seconds * 1000; now = performance.now()) {
      let count = yield* increment
      timesMs.push(performance.now() - now)
      total += count - before
      for (let call = 1; call < CALLS_PER_TIMING; call++) {
        count = yield* increment
        total += count - before
      }
    }
  })
  yield* Effect.replicateEffect(caller, CALLERS, { concurrency: "unbounded", discard: true })
  const elapsedMs = performance.now() - startedAt
  const operations = timesMs.length * CALLS_PER_TIMING
  if (total !== (operations * (operations + 1)) / 2) {
    throw new Error(
      `The replies to ${operations} increments were not the next ${operations} counts.`
    )
  }
  return { operations, seconds: elapsedMs / 1000, ...latencyOf(timesMs) } satisfies Turn
})

const nextTurn = Effect.callback<number>((resume) => {
  const listen = (message: unknown) => {
    if (typeof message !== "number") return
    process.off("message", listen)
    resume(Effect.succeed(message))
  }
  process.on("message", listen)
})

await Effect.gen(function* () {
  const name = process.argv[2]
  const increment: Increment =
    name === "actor" || name === "cas" ? yield* throughRooms(name) : yield* bare
  console.log("ready")
  while (true) process.send!(yield* takeTurn(increment, yield* nextTurn))
}).pipe(Effect.scoped, Effect.runPromise)
