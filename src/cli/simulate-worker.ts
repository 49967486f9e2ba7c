/** A simulator thread: it answers each job with what the runs found, or with why it could not. */
import * as NodeWorkerRunner from "@effect/platform-node/NodeWorkerRunner"
import { Cause, Effect } from "effect"
import { WorkerRunner } from "effect/workers"
import { simulate, type Simulation } from "../testing/simulator/simulate.ts"
import { type Job, machinesOf } from "./simulate-job.ts"

const serve = Effect.gen(function* () {
  const runner = yield* (yield* WorkerRunner.WorkerRunnerPlatform).start<Simulation | string, Job>()
  yield* runner.run((port, job) =>
    machinesOf(job.source).pipe(
      Effect.map((machines) => simulate(machines[job.index]!, job)),
      Effect.catchCause((cause) => Effect.succeed(Cause.pretty(cause))),
      Effect.flatMap((report) => runner.send(port, report))
    )
  )
})

await Effect.runPromise(Effect.provide(serve, NodeWorkerRunner.layer))
