/** Decides what was wrong with a run, if anything. A fault of the rules explains all others. */
import type { Request } from "../../../domain/request.ts"
import { checkLinearizable, type Model, type Verdict } from "../../linearizability.ts"
import { audit, type Taken } from "./audit.ts"
import { consequencesOf } from "./consequences.ts"
import {
  type Asked,
  beginning,
  type History,
  type Ideal,
  keyOf,
  modelOf,
  remembering,
  repeatedKeysOf
} from "./model.ts"
import type { Problem } from "../script.ts"
import { brief, cut } from "../story.ts"
import type { World } from "../world/world.ts"

type RoomModel = Model<Ideal, Asked, string>

/** Steps of the model. A run with many unknown outcomes can need more, and is then undecided. */
const BUDGET = 100_000

const nameOf = (request: Request): string => {
  if (request.kind !== "Send") return `A ${request.kind.toLowerCase()} request`
  const { name, input, retry } = request.command
  return `The ${name}${input === undefined ? "" : ` ${brief(input)}`} of ${retry?.key}`
}

const explain = (
  { step }: RoomModel,
  { order, stuck }: Extract<Verdict<Asked, string>, { verdict: "illegal" }>
): Problem => {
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

export interface Judgement {
  readonly problem: Problem | undefined
  /** Whether the search for an order of the requests gave up. */
  readonly isUndecided: boolean
  /** How many commands changed the room, how many seats it had taken at most, and if it ended. */
  readonly moves: number
  readonly seats: number
  readonly hasEnded: boolean
}

const depthOf = (taken: ReadonlyArray<Taken>) => {
  const transitions = taken.map(({ transition }) => transition)
  return {
    moves: transitions.flatMap(({ changes }) => changes).filter(({ kind }) => kind === "command")
      .length,
    seats: transitions.reduce((most, { room }) => Math.max(most, room?.taken ?? 0), 0),
    hasEnded: transitions.some(({ room }) => room?.over)
  }
}

/**
 * Judges a run that has ended, and finishes its story. Each rule has run on the server and in the
 * model, which must agree. With `isThorough`, or if they do not, it runs once more.
 */
export const judge = (world: World, isThorough: boolean): Judgement => {
  const { rules, address, random, recorder, story, problem: noticed } = world
  const { history } = recorder
  const subject = { rules, id: address.id, random, repeatedKeys: repeatedKeysOf(history) }
  const applyOne = remembering(subject)
  const model = modelOf(subject, applyOne)
  // Rules that keep something outside the state fit no order, and it takes long to try them all.
  const likely = checkLinearizable(model, narrowed(history), { budget: 20 * history.length })
  const isPlain = likely.verdict === "ok"
  let found = audit(
    subject,
    applyOne,
    isPlain ? likely.order : history,
    isThorough || !isPlain || !!noticed
  )
  const result = isPlain || found.problem ? likely : searchOrder(model, history)
  if (!isPlain && result.verdict === "ok") found = audit(subject, applyOne, result.order, true)
  // The request that a rule failed on may have had no answer, and so no place in the order.
  if (world.hasRuleFailed && !found.problem) found = audit(subject, applyOne, history, true)

  const problem =
    found.problem ?? noticed ?? (result.verdict === "illegal" ? explain(model, result) : undefined)
  if (problem?.isOfRules) {
    const { consequences, reached } = consequencesOf(found.taken, recorder.lines)
    story.finish(found.problem ? reached : story.length, consequences)
  } else {
    story.finish(story.length, [])
  }
  const isUndecided = result.verdict === "unknown" && problem === undefined
  return { problem, isUndecided, ...depthOf(found.taken) }
}

/**
 * The history, if each unanswered request took effect as it was made or never, and versions only
 * rose. That is nearly always so, and leaves few orders to try. One that fits is the history's too.
 */
const narrowed = (history: History): History => {
  const keys = new Set<string | undefined>()
  // A retry is answered with the version of its first answer.
  const versions = history.map(({ input, output = "null" }) => {
    const key = keyOf(input.request)
    const isRetry = key !== undefined && keys.has(key)
    keys.add(key)
    return (isRetry ? undefined : JSON.parse(output)?.version) ?? Infinity
  })
  for (let at = versions.length - 2; at >= 0; at--) {
    versions[at] = Math.min(versions[at], versions[at + 1])
  }
  return history.map((call, at) => {
    if (!call.unknown) return call
    const input = { ...call.input, versionAtMost: versions[at + 1] ?? Infinity }
    return { ...call, input, end: call.start }
  })
}

const searchOrder = (model: RoomModel, history: History): Verdict<Asked, string> => {
  const likely = checkLinearizable(model, narrowed(history), { budget: BUDGET })
  return likely.verdict === "ok" ? likely : checkLinearizable(model, history, { budget: BUDGET })
}
