/** Logs what goes wrong in rooms. Of a fault that keeps coming it logs a few, and then a count. */
import { Cause, Context, Effect, type Scope } from "effect"
import type { Address } from "../../../domain/request.ts"
import type { Fault } from "../../../domain/step/transition.ts"
import { Failures } from "../../failures.ts"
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
  /** Warnings that differ only after a colon count as one kind. */
  readonly onWarning: (address: Address, warning: string) => void
}

interface Count {
  readonly level: "Error" | "Warn"
  readonly machine: string
  count: number
}

export const makeFaultLog: Effect.Effect<FaultLog, never, Scope.Scope> = Effect.gen(function* () {
  const runFork = Effect.runForkWith(yield* Effect.context<never>())
  const clock = yield* Effect.clockWith(Effect.succeed)
  const most = yield* FaultsLogged
  const failures = yield* Failures
  const counts = new Map<string, Count>()

  const logCounts = Effect.sync(() => {
    for (const [kind, { level, machine, count }] of counts) {
      if (count <= most) continue
      const line = Effect.logWithLevel(level)(`${count - most} more like this: ${kind}`)
      runFork(Effect.annotateLogs(line, { machine }))
    }
    counts.clear()
  })
  const countBy = yield* scheduledTask(() => logCounts)
  yield* Effect.addFinalizer(() => logCounts)

  const log = (
    { machine, id }: Address,
    level: Count["level"],
    kind: string,
    line: Effect.Effect<void>
  ): void => {
    const seen = counts.get(kind) ?? { level, machine, count: 0 }
    counts.set(kind, seen)
    if (++seen.count <= most) runFork(Effect.annotateLogs(line, { machine, room: id }))
    countBy(clock.currentTimeMillisUnsafe() + COUNT_EVERY_MS)
  }

  return {
    onFault: (address, { rule, cause }) => {
      failures?.add(address, { rule, cause }, clock.currentTimeMillisUnsafe())
      const kind = `The ${rule} of "${address.machine}" failed.`
      const line = Effect.logError(kind, Cause.die(cause))
      log(address, "Error", kind, Effect.annotateLogs(line, { rule }))
    },
    onUnreadable: (address, message) => {
      const kind = `A saved ${address.machine} room does not fit the machine.`
      log(address, "Error", kind, Effect.logError(message))
    },
    onWarning: (address, warning) =>
      log(address, "Warn", warning.split(": ", 1)[0]!, Effect.logWarning(warning))
  }
})
