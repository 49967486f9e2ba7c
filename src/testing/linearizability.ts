/**
 * Decides whether overlapping calls can be put in one order that a sequential model agrees with.
 * It is a depth-first search over such orders, which never visits the same position twice.
 */
import { inspect, isDeepStrictEqual } from "node:util"

/** How the system under test behaves when its calls come one at a time. */
export interface Model<State, Input, Output> {
  readonly initial: State
  /**
   * Applies one call, without changing `state` in place. `observed` is what the system answered, if
   * that is known: a model can take from it what the system is free to choose, such as an id.
   */
  readonly step: (
    state: State,
    input: Input,
    observed: Output | undefined
  ) => { readonly state: State; readonly output: Output }
  /** Calls with different keys are checked apart, each key starting from `initial`. */
  readonly key?: (input: Input) => string
  /** Text that is the same for equal states alone. Needed if states have private fields. */
  readonly fingerprint?: (state: State) => string
}

/** One call. Times come from any one clock or counter; calls that share an instant overlap. */
export type Operation<Input, Output> = { readonly input: Input; readonly start: number } & (
  | { readonly end: number; readonly output: Output; readonly unknown?: false }
  /** It took effect once or not at all, and not after `end` if that is given. */
  | { readonly end?: number; readonly output?: undefined; readonly unknown: true }
)

export type Verdict<Input, Output> =
  /** `order` holds the calls that took effect, key after key. */
  | { readonly verdict: "ok"; readonly order: ReadonlyArray<Operation<Input, Output>> }
  /** `order` explains as many answers as any order does, and none of `stuck` can come next. */
  | {
      readonly verdict: "illegal"
      readonly key: string | undefined
      readonly order: ReadonlyArray<Operation<Input, Output>>
      readonly stuck: ReadonlyArray<Operation<Input, Output>>
    }
  /** The budget ran out on this key, and no other key is illegal. */
  | { readonly verdict: "unknown"; readonly key: string | undefined }

interface Call<Input, Output> {
  readonly operation: Operation<Input, Output>
  readonly index: number
  readonly start: number
  readonly end: number
}

/** A point of the search: some calls are in order, and have led to `state`. */
interface Position<State, C> {
  readonly state: State
  /** How many answered calls have begun. */
  readonly begun: number
  /** Those of them that are not in order yet, the first to end first. */
  readonly open: ReadonlyArray<C>
  /** The unanswered calls that are in order, less those that are too old to matter. */
  readonly used: ReadonlyArray<C>
  /** The latest start of a call that is in order. */
  readonly time: number
  readonly last: { readonly call: C; readonly from: Position<State, C> } | undefined
}

/** Deep equality would not do: it overlooks the order of a Set or a Map, which a model can see. */
const spellOut = (state: unknown): string =>
  inspect(state, { depth: null, maxArrayLength: null, maxStringLength: null, compact: true })

const checkKey = <State, Input, Output>(
  model: Model<State, Input, Output>,
  key: string | undefined,
  operations: ReadonlyArray<Operation<Input, Output>>,
  budget: number
): Verdict<Input, Output> => {
  type C = Call<Input, Output>
  type At = Position<State, C>
  const calls = operations
    .toSorted((a, b) => a.start - b.start)
    .map((operation, index): C => {
      return { operation, index, start: operation.start, end: operation.end ?? Infinity }
    })
  const answered = calls.filter(({ operation }) => !operation.unknown)
  const unanswered = calls.filter(({ operation }) => operation.unknown)

  const after = (from: At, call: C | undefined, state: State): At => {
    const open = from.open.filter((other) => other !== call)
    let { begun } = from
    for (let next = answered[begun]; next; next = answered[++begun]) {
      if (next.start > (open[0]?.end ?? Infinity)) break
      const { end } = next
      open.splice(open.findLastIndex((other) => other.end <= end) + 1, 0, next)
    }
    const time = Math.max(from.time, call?.start ?? -Infinity)
    const used = call?.operation.unknown ? [...from.used, call] : from.used
    const last = call && { call, from }
    return { state, begun, open, used: used.filter(({ end }) => end >= time), time, last }
  }

  function* candidates({ open, used, time }: At): Generator<C, undefined> {
    yield* open
    const tried: Array<C> = []
    for (const call of unanswered) {
      if (call.start > open[0]!.end) break
      if (call.end < time || used.includes(call)) continue
      // Of equal calls, the one that starts and ends first stands for the others.
      const standsForIt = ({ end, operation }: C) =>
        end <= call.end && isDeepStrictEqual(operation.input, call.operation.input)
      if (tried.some(standsForIt)) continue
      tried.push(call)
      yield call
    }
  }

  const seen = new Map<string, Array<At>>()
  /** A position adds nothing if one with the same state had all its unanswered calls to spare. */
  const addsTo = (place: string, at: At): boolean => {
    const name = `${place}/${(model.fingerprint ?? spellOut)(at.state)}`
    const alike = seen.get(name) ?? []
    const covers = (other: At) =>
      other.time <= at.time &&
      other.used.every((call) => call.end < at.time || at.used.includes(call))
    if (alike.some(covers)) return false
    alike.push(at)
    seen.set(name, alike)
    return true
  }

  /** Most places in the history are reached once, and then no state needs spelling out. */
  const firstAt = new Map<string, At | undefined>()
  const isNew = (at: At): boolean => {
    const place = `${at.begun}/${at.open.map(({ index }) => index).join()}`
    const [isFirst, first] = [!firstAt.has(place), firstAt.get(place)]
    firstAt.set(place, isFirst ? at : undefined)
    if (first !== undefined) addsTo(place, first)
    return isFirst || addsTo(place, at)
  }

  const orderOf = (at: At): Array<Operation<Input, Output>> => {
    const order = []
    for (let link = at.last; link; link = link.from.last) order.push(link.call.operation)
    return order.reverse()
  }

  const state = model.initial
  const nothing: At = { state, begun: 0, open: [], used: [], time: -Infinity, last: undefined }
  let furthest = after(nothing, undefined, state)
  const path = [{ at: furthest, rest: candidates(furthest) }]
  for (let top = path.at(-1); top; top = path.at(-1)) {
    const { at, rest } = top
    if (at.open.length === 0) return { verdict: "ok", order: orderOf(at) }
    if (at.begun - at.open.length > furthest.begun - furthest.open.length) furthest = at
    const call = rest.next().value
    if (call === undefined) {
      path.pop()
      continue
    }
    if (budget-- <= 0) return { verdict: "unknown", key }
    const { input, output, unknown } = call.operation
    const result = model.step(at.state, input, output)
    if (unknown ? result.state === at.state : !isDeepStrictEqual(result.output, output)) continue
    const next = after(at, call, result.state)
    if (isNew(next)) path.push({ at: next, rest: candidates(next) })
  }
  const stuck = furthest.open.map(({ operation }) => operation)
  return { verdict: "illegal", key, order: orderOf(furthest), stuck }
}

/** Checks a history against a model. `budget` bounds the calls of `model.step` for each key. */
export const checkLinearizable = <State, Input, Output>(
  model: Model<State, Input, Output>,
  history: Iterable<Operation<NoInfer<Input>, NoInfer<Output>>>,
  { budget = 1_000_000 }: { readonly budget?: number } = {}
): Verdict<Input, Output> => {
  const byKey = new Map<string | undefined, Array<Operation<Input, Output>>>()
  for (const operation of history) {
    const { start, end = operation.unknown ? Infinity : NaN } = operation
    if (!(start <= end)) {
      throw new RangeError(
        `An operation needs start <= end, or unknown: true. One has ${start} and ${operation.end}.`
      )
    }
    const key = model.key?.(operation.input)
    if (!byKey.has(key)) byKey.set(key, [])
    byKey.get(key)!.push(operation)
  }

  const orders = []
  let undecided: Verdict<Input, Output> | undefined
  for (const [key, operations] of byKey) {
    const result = checkKey(model, key, operations, budget)
    if (result.verdict === "illegal") return result
    if (result.verdict === "ok") orders.push(result.order)
    else undecided ??= result
  }
  return undecided ?? { verdict: "ok", order: orders.flat() }
}
