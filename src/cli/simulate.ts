/** `roomkeeper simulate`: runs machines under races and faults, and tells what broke. */
import { availableParallelism } from "node:os"
import { Console, Effect } from "effect"
import { Argument, Command } from "effect/cli"
import { builtInNames } from "../machines/built-in.ts"
import { expectations, wholeNumber } from "../embed/options.ts"
import type { EngineName } from "../services/engines/index.ts"
import { asNumber, setting } from "./flags.ts"
import { progressOf, stoppedEarly } from "./progress.ts"
import { CommandFailed } from "./report.ts"
import { summaryOf } from "./simulate/summary.ts"

const RUNS = 1000
const MOST_WORKERS = 64

const parameters = {
  sources: Argument.String("machine").pipe(
    Argument.withDescription(
      `Machine files, or names of built-in ones (${builtInNames.join(", ")}); guess if none`
    ),
    Argument.variadic()
  ),
  seed: setting<number>(
    "seed",
    "The first run's seed; each further run takes the next number (1)",
    wholeNumber(0, 1e15),
    asNumber
  ),
  runs: setting<number>("runs", `Runs for each machine (${RUNS})`, wholeNumber(1, 1e9), asNumber),
  engine: setting<EngineName>("engine", "actor or cas (actor)", expectations.engine),
  workers: setting<number>(
    "workers",
    "Threads to run on (one for each core)",
    wholeNumber(1, MOST_WORKERS),
    asNumber
  )
}

const run = Effect.fnUntraced(
  function* ({
    sources,
    seed = 1,
    runs = RUNS,
    engine = "actor",
    workers = Math.min(availableParallelism(), MOST_WORKERS)
  }: Command.Command.Config.Infer<typeof parameters>) {
    // Loaded only now, so that no other command pays for the simulator.
    const [{ machinesOf }, { makePool }] = yield* Effect.promise(() =>
      Promise.all([import("./simulate/task.ts"), import("./simulate/pool.ts")])
    )
    const subjects = yield* Effect.forEach(sources.length > 0 ? sources : ["guess"], (source) =>
      Effect.map(machinesOf(source), (all) =>
        all.map(({ name }, index) => ({ name, source, index }))
      )
    )
    const pool = yield* makePool(workers, runs)
    let hasFailed = false
    for (const [at, { name, source, index }] of subjects.flat().entries()) {
      const task = { source, index, engine, seed, runs }
      const progress = progressOf(name, runs, "runs")
      const simulation = yield* Effect.ensuring(pool(task, progress.show), progress.wipe)
      yield* Console.log(`${at > 0 ? "\n" : ""}${summaryOf(name, task, simulation)}`)
      hasFailed ||= simulation.failure !== undefined
    }
    if (hasFailed) return yield* new CommandFailed({ message: "" })
  },
  Effect.scoped,
  Effect.onInterrupt(stoppedEarly)
)

export const simulate = Command.make("simulate", parameters, run).pipe(
  Command.withDescription("Look for bugs in machines, under races, retries, crashes and failures")
)
