/** Spreads a simulation's seeds over a fixed pool of threads. Their number changes no result. */
import { extname } from "node:path"
import { Worker as Thread } from "node:worker_threads"
import * as NodeWorker from "@effect/platform-node/NodeWorker"
import { Duration, Effect, Queue, type Scope } from "effect"
import { Worker } from "effect/workers"
import { messageOf } from "../../domain/errors.ts"
import { followedBy, type Simulation } from "../../testing/simulator/simulate.ts"
import { CommandFailed } from "../report.ts"
import type { Task } from "./task.ts"

const RUNS_PER_JOB = 20

type Ask = (task: Task) => Effect.Effect<Simulation, CommandFailed>

/** Runs a task of any size. `onProgress` is told how many runs are done. */
export type Pool = (
  task: Task,
  onProgress: (runs: number) => void
) => Effect.Effect<Simulation, CommandFailed>

const startThread = (): Thread => {
  const thread = new Thread(new URL("./thread.js", import.meta.url), {
    workerData: new URL(`./worker${extname(import.meta.url)}`, import.meta.url).href,
    execArgv: [],
    // All that a run makes is garbage once it ends, and is cheapest to collect while still young.
    resourceLimits: { maxYoungGenerationSizeMb: 192 },
    // Under `node --watch` a thread would send a message for each of its imports.
    env: { ...process.env, WATCH_REPORT_DEPENDENCIES: "" },
    stdout: true
  })
  // What a rule prints comes in no fixed order, so it must stay out of the report.
  thread.stdout.on("data", (chunk) => process.stderr.write(chunk))
  return thread
}

const spawn = Effect.fnUntraced(function* (id: number) {
  const platform = yield* Worker.WorkerPlatform
  const worker = yield* Effect.orDie(platform.spawn<Simulation | string, Task>(id))
  const reports = yield* Queue.bounded<Simulation | string>(1)
  yield* worker
    .run((report) => Queue.offer(reports, report))
    .pipe(
      Effect.catch(({ reason }) => Queue.offer(reports, messageOf(reason.cause ?? reason))),
      Effect.forkScoped
    )
  const ask: Ask = Effect.fnUntraced(function* (task) {
    yield* Effect.orDie(worker.send(task))
    const report = yield* Queue.take(reports)
    if (typeof report !== "string") return report
    const seeds = `${task.seed} to ${task.seed + task.runs - 1}`
    return yield* new CommandFailed({ message: `The thread with seeds ${seeds} failed: ${report}` })
  })
  return ask
})

const spread = Effect.fnUntraced(function* (
  threads: ReadonlyArray<Ask>,
  whole: Task,
  onProgress: (runs: number) => void
) {
  /** Results that came before an earlier one, by how many runs lie before them. */
  const early = new Map<number, Simulation>()
  let total: Simulation | undefined
  let handedOut = 0
  let hasFailed = false

  const work = Effect.fnUntraced(function* (ask: Ask) {
    while (handedOut < whole.runs && !hasFailed) {
      const from = handedOut
      handedOut = Math.min(from + RUNS_PER_JOB, whole.runs)
      const part = yield* ask({ ...whole, seed: whole.seed + from, runs: handedOut - from })
      hasFailed ||= part.failure !== undefined
      early.set(from, part)
      // Parts are added in the order of their seeds, so the lowest failing seed is the one told.
      for (let at; early.has((at = total?.runs ?? 0)) && !total?.failure; early.delete(at)) {
        total = total ? followedBy(total, early.get(at)!) : early.get(at)!
      }
      onProgress(total?.runs ?? 0)
    }
  })
  yield* Effect.forEach(threads, work, { concurrency: "unbounded", discard: true })
  return total!
})

/** Starts as many threads as `runs` can keep busy, up to `most`. */
export const makePool = (most: number, runs: number): Effect.Effect<Pool, never, Scope.Scope> =>
  Effect.forEach(
    Array.from({ length: Math.min(most, Math.ceil(runs / RUNS_PER_JOB)) }, (_, id) => id),
    spawn
  ).pipe(
    Effect.map(
      (threads): Pool =>
        (task, onProgress) =>
          spread(threads, task, onProgress)
    ),
    Effect.provide(NodeWorker.layer(startThread)),
    // A thread has nothing to save, and one that is in a rule's endless loop never ends.
    Effect.provideService(Worker.CloseTimeout, Duration.millis(200))
  )
