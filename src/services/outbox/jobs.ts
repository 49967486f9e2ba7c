/** Runs one attempt of a job. Whatever the job does, the attempt ends in a report. */
import { Effect, Result } from "effect"
import { messageOf } from "../../domain/errors.ts"
import { limits } from "../../domain/limits.ts"
import type { JobRule } from "../../domain/machine/jobs.ts"
import { type Item, jsonIn, textOf } from "../../domain/outbox/items.ts"
import type { Report } from "../../domain/outbox/requests.ts"
import { toJson } from "../../domain/values/json.ts"

/** Throws if the output does not fit. */
export const outputText = ({ output }: JobRule, given: unknown): string => {
  const text = output === undefined ? "" : textOf(toJson(output.encode(given)))
  const { itemBytes } = limits.outbox
  if (text.length <= itemBytes) return text
  throw new RangeError(`A job's output may take ${itemBytes / 1024} KiB at most.`)
}

/** `fetch` says only "fetch failed", and keeps the reason in the cause. */
const describe = (thrown: unknown): string =>
  Result.getOrElse(
    Result.try(() => {
      const cause = thrown instanceof Error ? thrown.cause : undefined
      return `${messageOf(thrown)}${cause instanceof Error ? `: ${cause.message}` : ""}`
    }),
    () => "The job threw something that has no text."
  )

export const attemptJob = (
  job: JobRule,
  id: string,
  { number, input, attempts }: Item
): Effect.Effect<Report> =>
  Effect.tryPromise({
    try: async (signal) => {
      const attempt = { id, attempt: attempts + 1, signal }
      return outputText(job, await job.run(job.input.decode(jsonIn(input)), attempt))
    },
    catch: describe
  }).pipe(
    Effect.timeoutOrElse({
      duration: job.timeoutMs,
      orElse: () => Effect.fail(`The job timed out after ${job.timeoutMs} ms.`)
    }),
    Effect.match({
      onSuccess: (output) => ({ number, output }),
      onFailure: (error) => ({ number, attempts, error })
    })
  )
