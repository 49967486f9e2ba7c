/** Puts a fault of the machine into words: what was thrown, where, for which seat and in what state. */
import { inspect } from "node:util"
import { Result } from "effect"
import { messageOf } from "../../../domain/errors.ts"
import type { Request } from "../../../domain/request.ts"
import type { Environment } from "../../../domain/step/environment.ts"
import type { Fault } from "../../../domain/step/transition.ts"
import { causesOf, placeOf } from "../../../services/failures.ts"
import { asRule, NotDeterministic } from "../ambient.ts"
import { intercepted } from "../intercept.ts"
import type { Problem } from "../script.ts"
import { apply, type Ideal, type Moment, type Subject } from "./model.ts"

/** What the code at fault was run for. `null` stands for a spectator. */
export interface Scene {
  readonly seat?: number | null | undefined
  /** As JSON, or `undefined` before `init` has run. */
  readonly state: unknown
}

export const USE_THE_CONTEXT: string =
  "Take the time from the context's now and randomness from its random, and keep nothing outside the state."

const LONGEST_STATE = 4000

export const stateLine = (state: unknown): string => {
  const text = JSON.stringify(state)
  return `The state is ${text.slice(0, LONGEST_STATE)}${text.length > LONGEST_STATE ? "…" : ""}`
}

export const readerOf = (seat: number | null): string =>
  seat === null ? "a spectator" : `seat ${seat}`

export const problemOf = ({ rule, cause }: Fault, { seat, state }: Scene): Problem => {
  const causes = causesOf(cause)
  const call = causes.find((each) => each instanceof NotDeterministic)
  const place = causes.map(placeOf).find(Boolean)
  const where = [place && `at ${place}`, seat !== undefined && `for ${readerOf(seat)}`].filter(
    Boolean
  )
  const lines = [
    call
      ? `The ${rule} is not deterministic: ${call.message}.`
      : `The ${rule} failed: ${messageOf(cause)}`,
    where.length > 0 && `It happened ${where.join(", ")}.`,
    state !== undefined && stateLine(state),
    call && USE_THE_CONTEXT
  ]
  const kind = call ? "nondeterminism" : `fault in ${rule}`
  return { kind, message: lines.filter(Boolean).join("\n"), isOfRules: true }
}

/** Applies a request again, to see what the first function that fails in it was given. */
export const sceneOf = (
  subject: Subject,
  ideal: Ideal,
  request: Request,
  moment: Moment
): Scene => {
  let last: Scene = { state: ideal.room?.state.json }
  let scene: Scene | undefined
  const rules = intercepted(subject.rules, (part, given) => {
    const encoded = Result.try(() => subject.rules.state.encode(given[0]))
    const state = Result.getOrElse(encoded, () => inspect(given[0], { depth: null }))
    last = { state, seat: part === "view" ? ((given[1] as number | undefined) ?? null) : last.seat }
    return given
  })
  const guard: Environment["guard"] = ({ seat }, run) => {
    last = { state: last.state, seat }
    const outcome = Result.try(() => asRule(run))
    if (Result.isFailure(outcome) || Object(outcome.success).failure?._tag === "RuleFailed") {
      scene ??= last
    }
    return Result.getOrThrow(outcome)
  }
  apply({ ...subject, rules, guard }, ideal, request, moment)
  return scene ?? last
}
