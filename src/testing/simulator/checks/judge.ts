/** Decides what was wrong with a run, if anything. A fault of the rules explains all others. */
import type { Request } from "../../../domain/request.ts"
import { checkLinearizable, type Verdict } from "../../linearizability.ts"
import { audit } from "./audit.ts"
import { type Asked, beginning, type History, keyOf, modelOf, type Subject } from "./model.ts"
import type { Problem } from "../script.ts"
import { brief, cut } from "../story.ts"

/** Steps of the model. A run with many unknown outcomes can need more, and is then undecided. */
const BUDGET = 100_000

const nameOf = (request: Request): string => {
  if (request.kind !== "Send") return `A ${request.kind.toLowerCase()} request`
  const { name, input, retry } = request.command
  return `The ${name}${input === undefined ? "" : ` ${brief(input)}`} of ${retry?.key}`
}

const explain = (
  subject: Subject,
  { order, stuck }: Extract<Verdict<Asked, string>, { verdict: "illegal" }>
): Problem => {
  const { step } = modelOf(subject)
  const reached = order.reduce((state, { input }) => step(state, input, undefined).state, beginning)
  const { input, output = "" } = stuck[0]!
  const expected = step(reached, input, undefined).output
  if (input.request === undefined) {
    const message =
      "After one more restart, the saved room is not what the answers add up to.\n" +
      `  saved:    ${output}\n  expected: ${expected}`
    return { kind: "wrong room", message }
  }
  const message =
    "No order of the requests, one at a time, gives these answers.\n" +
    `${nameOf(input.request)} was answered wrongly.\n` +
    `  answered: ${cut(output)}\n  expected: ${cut(expected)}`
  return { kind: "not linearizable", message }
}

/** `noticed` is what was seen while the run went on. */
export const judge = (
  subject: Subject,
  history: History,
  noticed: Problem | undefined
): { readonly problem: Problem | undefined; readonly isUndecided: boolean } => {
  const result = searchOrder(subject, history)
  const ofRules = audit(subject, result.verdict === "ok" ? result.order : history)
  const ofServer = noticed ?? (result.verdict === "illegal" ? explain(subject, result) : undefined)
  return { problem: ofRules ?? ofServer, isUndecided: result.verdict === "unknown" }
}

/** The lowest version in the answers to requests that were first made at `from` or later. */
const lowestVersion = (history: History, from: number): number => {
  const earlier = new Set(history.slice(0, from).flatMap(({ input }) => keyOf(input.request) ?? []))
  const answers = history
    .slice(from)
    .filter(({ input }) => !earlier.has(keyOf(input.request) ?? ""))
    .map(({ output = "null" }): { version?: number } | null => JSON.parse(output))
  return Math.min(...answers.map((answer) => answer?.version ?? Infinity))
}

/**
 * The history, if each unanswered request took effect as it was made or never, and versions only
 * rose. That is nearly always so, and leaves few orders to try. One that fits is the history's too.
 */
const narrowed = (history: History): History =>
  history.map((call, at) => {
    if (!call.unknown) return call
    const input = { ...call.input, versionAtMost: lowestVersion(history, at + 1) }
    return { ...call, input, end: call.start }
  })

const searchOrder = (subject: Subject, history: History): Verdict<Asked, string> => {
  const model = modelOf(subject)
  const likely = checkLinearizable(model, narrowed(history), { budget: BUDGET })
  return likely.verdict === "ok" ? likely : checkLinearizable(model, history, { budget: BUDGET })
}
