/** A simulator thread: it answers each task with what the runs found, or with why it could not. */
import * as NodeWorkerRunner from "@effect/platform-node/NodeWorkerRunner"
import { Cause, Effect } from "effect"
import { WorkerRunner } from "effect/workers"
import { setTraps } from "../../testing/simulator/ambient.ts"
import { simulate, type Simulation } from "../../testing/simulator/simulate.ts"
import { type Task, machinesOf } from "./task.ts"

const serve = Effect.gen(function* () {
  const runner = yield* (yield* WorkerRunner.WorkerRunnerPlatform).start<
    Simulation | string,
    Task
  >()
  yield* runner.run((port, task) =>
    machinesOf(task.source).pipe(
      Effect.map((machines) => simulate(machines[task.index]!, task)),
      Effect.catchCause((cause) => Effect.succeed(Cause.pretty(cause))),
      Effect.flatMap((report) => runner.send(port, report))
    )
  )
})

setTraps()
await Effect.runPromise(Effect.provide(serve, NodeWorkerRunner.layer))
