/** Makes a failing run as short and as plain as it can be while it fails in the same way. */
import { freeze } from "../../domain/values/freeze.ts"
import type { Json } from "../../domain/values/json.ts"
import type { Run } from "./run.ts"
import type { Step } from "./script.ts"

const MOST_TRIES = 1500
/** A try costs as much as it is long. These bound the steps of all, and of those that gain nothing. */
const MOST_STEPS = { inAll: 15_000, inVain: 2000 }

/** Half of a number, three quarters, and so on up to one less. A great one gets only the first few. */
const lower = (size: number): Array<number> =>
  Array.from(
    { length: size > 2 ** 16 ? 4 : Math.log2(size) + 1 },
    (_, at) => size - Math.ceil(size / 2 ** (at + 1))
  )

function* plainerValues(value: Json): Generator<Json> {
  if (typeof value === "number") {
    const size = Math.abs(value)
    const smaller = [0, 1, Math.trunc(Math.sqrt(size)), ...lower(Math.ceil(size))]
    for (const next of new Set(smaller)) {
      if (next >= 0 && next < size) yield Math.sign(value) * next || 0
    }
  } else if (typeof value === "string") {
    if (value !== "" && value !== "a") yield* ["", "a"]
    if (/[^a]/.test(value)) yield "a".repeat(value.length)
    if (value.length > 1) yield* lower(value.length).map((length) => value.slice(0, length))
  } else if (Array.isArray(value)) {
    if (value.length > 2) yield* lower(value.length).map((length) => value.slice(0, length))
    for (const at of value.keys()) yield value.toSpliced(at, 1)
    for (const [at, item] of value.entries()) {
      for (const plainer of plainerValues(item)) yield value.with(at, plainer)
    }
  } else if (typeof value === "object" && value !== null) {
    for (const [key, item] of Object.entries(value)) {
      yield Object.fromEntries(Object.entries(value).filter(([other]) => other !== key))
      for (const plainer of plainerValues(item)) yield { ...value, [key]: plainer }
    }
  }
}

function* plainerSteps(step: Step): Generator<Step> {
  if (step.turns !== undefined) yield { ...step, turns: undefined }
  if (step.do === "send" && step.input !== undefined) {
    for (const input of plainerValues(step.input)) yield { ...step, input: freeze(input) }
  } else if (step.do === "create") {
    for (const options of plainerValues(step.options)) yield { ...step, options: freeze(options) }
  } else if (step.do === "join" && step.player !== undefined) {
    for (const player of plainerValues(step.player)) yield { ...step, player: freeze(player) }
  } else if (step.do === "wait" && step.millis > 1) {
    yield { ...step, millis: Math.trunc(step.millis / 2) }
  }
}

export const shrink = (failed: Run, replay: (steps: ReadonlyArray<Step>) => Run): Run => {
  let best = failed
  let [tries, inAll, inVain] = [0, 0, 0]
  const improves = (steps: ReadonlyArray<Step>): boolean => {
    if (tries++ >= MOST_TRIES || inAll > MOST_STEPS.inAll || inVain > MOST_STEPS.inVain)
      return false
    const run = replay(steps)
    inAll += run.steps.length
    inVain += run.steps.length
    if (run.problem?.kind !== failed.problem?.kind) return false
    best = run
    inVain = 0
    return true
  }

  const leaveOutKinds = () => {
    const kindOf = (step: Step) => (step.do === "send" ? `send ${step.command}` : step.do)
    improves(best.steps.filter((step) => /^(create|join|send|wait|settle)$/.test(step.do)))
    for (const kind of new Set(best.steps.map(kindOf))) {
      improves(best.steps.filter((step) => kindOf(step) !== kind))
    }
  }

  const calm = () => {
    if (best.steps.every(({ turns }) => turns === undefined)) return
    improves(best.steps.map((step) => ({ ...step, turns: undefined })))
  }
  const mergeClients = () => {
    const clients = new Set(best.steps.flatMap((step) => ("client" in step ? step.client : [])))
    const [first, ...others] = clients
    for (const other of others) {
      const isOthers = (step: Step) => "client" in step && step.client === other
      improves(best.steps.map((step) => (isOthers(step) ? { ...step, client: first! } : step)))
    }
  }
  const leaveOut = () => {
    for (
      let size = Math.ceil(best.steps.length / 2);
      size > 0;
      size = size > 4 ? size >> 1 : size - 1
    ) {
      for (let at = best.steps.length - size; at >= 0; at -= size > 2 ? size : 1) {
        if (at < best.steps.length) improves(best.steps.toSpliced(at, size))
      }
    }
  }
  // A failed commit and the step that meets it often do no more than make the room load anew.
  const crashInstead = () => {
    for (let at = best.steps.length - 2; at >= 0; at--) {
      if (best.steps[at]?.do === "fail commit")
        improves(best.steps.toSpliced(at, 2, { do: "crash", schedule: best.steps[at]!.schedule }))
    }
  }
  const simplify = () => {
    for (let at = 0; at < best.steps.length; at++) {
      for (const step of plainerSteps(best.steps[at]!)) {
        if (!improves(best.steps.with(at, step))) continue
        at--
        break
      }
    }
  }

  for (let before; JSON.stringify(best.steps) !== before;) {
    before = JSON.stringify(best.steps)
    for (const pass of [calm, leaveOutKinds, leaveOut, crashInstead, mergeClients, simplify]) {
      inVain = 0
      pass()
    }
  }
  return best
}
