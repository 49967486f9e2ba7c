/** Checks the jobs that a machine declares. */
import { Predicate } from "effect"
import { type Compilers, isSchema } from "../schemas/compile.ts"
import type { AnySchema } from "../schemas/types.ts"
import type { Codec } from "../values/codec.ts"
import { answeringAtOnce, millisOf } from "./checks.ts"

type Rule = (state: unknown, result: unknown, context: unknown) => unknown

export interface JobRule {
  readonly input: Codec
  readonly output: Codec | undefined
  readonly run: (input: unknown, attempt: unknown) => unknown
  readonly done: Rule | undefined
  readonly failed: Rule | undefined
  readonly attempts: number
  readonly timeoutMs: number
}

const PARTS = ["input", "output", "run", "done", "failed", "attempts", "timeout"]

export const compileJob = (
  name: string,
  job: unknown,
  codecs: Compilers,
  inMachine: (problem: string) => Error
): JobRule => {
  const mistake = (problem: string) => inMachine(`the job "${name}" ${problem}`)
  if (!Predicate.isObject(job)) throw mistake("must be job({ input, run })")
  const unknown = Object.keys(job).find((key) => !PARTS.includes(key))
  if (unknown !== undefined) throw mistake(`has no part "${unknown}" (${PARTS.join(", ")})`)

  const { input, output, run, attempts = 10, timeout = "30 seconds" } = job
  if (!isSchema(input)) throw mistake('needs a schema as its "input"')
  if (output !== undefined && !isSchema(output)) throw mistake('needs a schema as its "output"')
  if (!Predicate.isFunction(run)) throw mistake('needs a function as its "run"')
  if (!(Number.isInteger(attempts) || attempts === Infinity) || Number(attempts) < 1) {
    throw mistake('needs a whole number from 1 as its "attempts"')
  }
  const timeoutMs = millisOf(timeout) ?? 0
  if (timeoutMs <= 0) throw mistake('needs a duration such as "30 seconds" as its "timeout"')
  const rule = (part: "done" | "failed"): Rule | undefined => {
    if (job[part] !== undefined && !Predicate.isFunction(job[part])) {
      throw mistake(`needs a function as its "${part}"`)
    }
    return answeringAtOnce(job[part], job) as Rule | undefined
  }
  const codecOf = (side: string, schema: AnySchema) => {
    const part = `${side} of the job "${name}"`
    return codecs.input(`the ${part}`, `The ${part} does not fit its schema`, schema)
  }
  return {
    input: codecOf("input", input),
    output: output && codecOf("output", output),
    run: (...given) => run.apply(job, given),
    done: rule("done"),
    failed: rule("failed"),
    attempts: Number(attempts),
    timeoutMs
  }
}
