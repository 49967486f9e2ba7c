/** Finds the faults of the rules themselves, by running a history's requests one at a time. */
import { Result } from "effect"
import { messageOf } from "../../../domain/errors.ts"
import { freeze } from "../../../domain/values/freeze.ts"
import type { Room } from "../../../domain/room.ts"
import type { CommandRule, Rules } from "../../../domain/machine/rules.ts"
import { step } from "../../../domain/step/step.ts"
import type { Fault, Transition } from "../../../domain/step/transition.ts"
import { brokenInvariant } from "../../invariants.ts"
import { withAmbient } from "../ambient.ts"
import { apply, beginning, type History, roomText, type Subject } from "./model.ts"
import type { Problem } from "../script.ts"

const withFrozenInputs = (rules: Rules): Rules => ({
  ...rules,
  commands: new Map(
    Array.from(rules.commands, ([name, rule]): [string, CommandRule] => [
      name,
      { ...rule, run: (state, input, context) => rule.run(state, freeze(input), context) }
    ])
  )
})

const problemOf = ({ rule, cause }: Fault): Problem => ({
  kind: `fault in ${rule}`,
  message: `The ${rule} failed: ${messageOf(cause)}`
})

/** The rules that ran in a step. */
const labelOf = ({ changes }: Transition, otherwise: string): string =>
  changes
    .map(({ kind, name }) =>
      name && (kind === "command" || kind === "timer")
        ? `${kind} "${name}"`
        : kind === "create"
          ? "init"
          : `${kind} rule`
    )
    .join(" or the ") || otherwise

/** What each reader sees of a room. A view that fails is noted among the transition's faults. */
const viewsOf = (transition: Transition, room: Room): string => {
  const { text } = transition.rules.definition
  const seats: Array<number | undefined> = room.seats.flatMap((taken) => taken?.seat ?? [])
  if (transition.rules.spectators !== false) seats.unshift(undefined)
  const shown = seats.map((seat) => {
    const view = Result.getOrUndefined(transition.view(room, seat))
    try {
      return [view, text?.render(view, seat)]
    } catch (cause) {
      return transition.fault("text.render", cause)
    }
  })
  return JSON.stringify(shown)
}

/** What each rule gave, in order, up to the first problem. */
interface Trace {
  readonly results: Array<readonly [rule: string, result: string]>
  readonly problem?: Problem
}

const trace = (subject: Subject, history: History): Trace => {
  const { rules, id, random } = subject
  const results: Trace["results"] = []
  let ideal = beginning
  let saved = roomText(rules, undefined)
  for (const { input } of history) {
    const { request, now, servingSince } = input
    if (request === undefined) continue
    const { room } = ideal
    const { state, output, transition } = apply(subject, ideal, request, input)
    const label = labelOf(
      transition,
      request.kind === "Send" ? `command "${request.command.name}"` : "view"
    )
    const changed = state.room === room ? undefined : state.room
    const views = changed && viewsOf(transition, changed)

    const [fault] = transition.faults
    if (fault) return { results, problem: problemOf(fault) }
    if (state.room !== room) saved = roomText(rules, state.room)
    // The answer may hold a view, so the room is compared first.
    results.push([label, saved], ["view", `${views}`], [label, output])

    const afterTimers =
      room && room.wakeAt <= now
        ? step(rules, room, [{ kind: "Tick" }], { id, now, random, servingSince }).transition.room
        : undefined
    for (const checked of [afterTimers, changed]) {
      const broken = checked && brokenInvariant(rules, checked)
      if (broken === undefined) continue
      const message = `${broken}\nThe state is ${JSON.stringify(checked!.state.json)}`
      return { results, problem: { kind: broken, message } }
    }
    ideal = state
  }
  return { results }
}

export const audit = (given: Subject, history: History): Problem | undefined => {
  const subject = { ...given, rules: withFrozenInputs(given.rules) }
  const first = withAmbient(1, () => trace(subject, history))
  const second = withAmbient(2, () => trace(subject, history))
  const differing = first.results.find(
    ([, result], at) => result !== (second.results[at]?.[1] ?? result)
  )
  if (differing === undefined) return first.problem ?? second.problem
  return {
    kind: "nondeterminism",
    message:
      `The ${differing[0]} is not deterministic: run again, it gave another result.\n` +
      "Take the time from the context's now and randomness from its random, and keep nothing " +
      "outside the state."
  }
}
