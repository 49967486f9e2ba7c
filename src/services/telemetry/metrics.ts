/** The server's metrics. Labels are machine names, error tags and transports, so they are bounded. */
import { Cause, type Context, Effect, Exit, Metric, Result, type Scope } from "effect"
import type { RoomError } from "../../domain/errors.ts"
import type { Outcome, Request } from "../../domain/request.ts"

const seconds = [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10]

const readOnly = <State>(get: () => State) => ({ get, update: () => {}, modify: () => {} })

/** A histogram in plain numbers. Effect's own looks itself up in the registry at each update. */
class Durations {
  private readonly counts = [...seconds, Infinity].map(() => 0)
  private sum = 0
  private min = Number.MAX_VALUE
  private max = 0

  add(duration: number): void {
    let at = 0
    while (at < seconds.length && duration > seconds[at]!) at++
    this.counts[at]!++
    this.sum += duration
    this.min = Math.min(this.min, duration)
    this.max = Math.max(this.max, duration)
  }

  get state(): Metric.HistogramState {
    const { counts, sum, min, max } = this
    let count = 0
    const buckets = seconds.map((bound, at): [number, number] => [bound, (count += counts[at]!)])
    return { buckets, count: count + counts.at(-1)!, sum, min, max }
  }
}

type Ending = Exit.Exit<ReadonlyArray<Outcome>, RoomError>

const labelOf = (exit: Ending, at: number): string => {
  if (Exit.isFailure(exit)) {
    return exit.cause.reasons.find(Cause.isFailReason)?.error._tag ?? "abandoned"
  }
  const outcome = exit.value[at]!
  return Result.isSuccess(outcome) ? "accepted" : outcome.failure._tag
}

/** Counts the commands among a machine's requests. An outcome is "accepted" or an error's tag. */
export type RecordCommand = (
  requests: ReadonlyArray<Request>,
  exit: Ending,
  elapsedMs: number
) => void

export const commandRecorder = (
  machine: string,
  context: Context.Context<never>
): RecordCommand => {
  const totals = new Map<string, { count: number }>()
  const latency = new Durations()
  const histogram = Metric.histogram("roomkeeper_command_duration_seconds", {
    description: "Time from a command's arrival to its saved answer",
    boundaries: seconds,
    attributes: { machine }
  })
  const totalOf = (outcome: string) => {
    if (totals.size === 0)
      Metric.registerUnsafe(
        histogram,
        context,
        readOnly(() => latency.state)
      )
    const total = { count: 0 }
    const options = { description: "Commands answered", attributes: { machine, outcome } }
    const read = readOnly(() => ({ count: total.count, incremental: true }))
    Metric.registerUnsafe(Metric.counter("roomkeeper_commands_total", options), context, read)
    totals.set(outcome, total)
    return total
  }
  const count = (outcome: string, elapsedMs: number): void => {
    const total = totals.get(outcome) ?? totalOf(outcome)
    total.count++
    latency.add(elapsedMs / 1000)
  }
  return (requests, exit, elapsedMs) => {
    for (let at = 0; at < requests.length; at++) {
      if (requests[at]!.kind === "Send") count(labelOf(exit, at), elapsedMs)
    }
  }
}

export const commitRecorder = (
  context: Context.Context<never>
): ((changes: number, elapsedMs: number) => void) => {
  const duration = Metric.histogram("roomkeeper_commit_duration_seconds", {
    description: "Time that the store took for one group commit",
    boundaries: seconds
  })
  const size = Metric.histogram("roomkeeper_commit_batch_size", {
    description: "Requests saved by one group commit",
    boundaries: [1, 2, 4, 8, 16, 32, 64, 128, 256, 1024, 4096]
  })
  return (changes, elapsedMs) => {
    duration.updateUnsafe(elapsedMs / 1000, context)
    size.updateUnsafe(changes, context)
  }
}

/** A gauge that is read when metrics are asked for, and so costs nothing in between. */
export const observe = (
  name: string,
  options: { readonly description: string; readonly attributes?: Record<string, string> },
  read: () => number
): Effect.Effect<void, never, Scope.Scope> =>
  Effect.asVoid(
    Effect.acquireRelease(
      Effect.map(Effect.context<never>(), (context) =>
        Metric.registerUnsafe(
          Metric.gauge(name, options),
          context,
          readOnly(() => ({ value: read() }))
        )
      ),
      (registration) => Effect.sync(registration.remove)
    )
  )
