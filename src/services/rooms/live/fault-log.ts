/** Logs what goes wrong in rooms. Of a fault that keeps coming it logs a few, and then a count. */
import { Cause, Context, Effect, type Scope } from "effect"
import type { Address } from "../../../domain/request.ts"
import type { Fault } from "../../../domain/step/transition.ts"
import { scheduledTask } from "../scheduled-task.ts"

const COUNT_EVERY_MS = 60_000

/** How many faults of one rule are logged in full between two counts. */
export const FaultsLogged: Context.Reference<number> = Context.Reference(
  "roomkeeper/FaultsLogged",
  { defaultValue: () => 5 }
)

export interface FaultLog {
  readonly onFault: (address: Address, fault: Fault) => void
  readonly onUnreadable: (address: Address, message: string) => void
}

export const makeFaultLog: Effect.Effect<FaultLog, never, Scope.Scope> = Effect.gen(function* () {
  const runFork = Effect.runForkWith(yield* Effect.context<never>())
  const clock = yield* Effect.clockWith(Effect.succeed)
  const most = yield* FaultsLogged
  const counts = new Map<string, { readonly machine: string; count: number }>()

  const logCounts = Effect.sync(() => {
    for (const [summary, { machine, count }] of counts) {
      if (count <= most) continue
      const logged = Effect.logError(`${summary} ${count - most} more times.`)
      runFork(Effect.annotateLogs(logged, { machine }))
    }
    counts.clear()
  })
  const countBy = yield* scheduledTask(() => logCounts)
  yield* Effect.addFinalizer(() => logCounts)

  const log = ({ machine, id }: Address, summary: string, line: Effect.Effect<void>): void => {
    const seen = counts.get(summary) ?? { machine, count: 0 }
    counts.set(summary, seen)
    if (++seen.count <= most) runFork(Effect.annotateLogs(line, { machine, room: id }))
    countBy(clock.currentTimeMillisUnsafe() + COUNT_EVERY_MS)
  }

  return {
    onFault: (address, { rule, cause }) => {
      const summary = `The ${rule} of "${address.machine}" failed`
      const line = Effect.logError(`${summary}.`, Cause.die(cause))
      log(address, summary, Effect.annotateLogs(line, { rule }))
    },
    onUnreadable: (address, message) =>
      log(address, `A saved room of "${address.machine}" was unreadable`, Effect.logError(message))
  }
})
