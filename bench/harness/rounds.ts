/** The method: every side is warmed up, then all take turns, and each round gives one ratio. */
import { formatNumber } from "../report/numbers.ts"
import type { Server } from "./processes.ts"
import { profiled } from "./profile.ts"
import type { Comparison, Finding, Goal, Plan, Sample } from "./scenario.ts"

export interface Side {
  /** Does the work for about this long, and checks its results. */
  readonly turn: (seconds: number) => Promise<Sample>
  /** For a side that needs more or less than `WARM_UP_TURNS`. */
  readonly warmUpTurns?: number
  /** The server that `--profile` looks into. */
  readonly profile?: Server | undefined
}

/** What is compared. */
export interface Figure {
  readonly unit: string
  readonly of: (sample: Sample) => number
  readonly byMean?: boolean
}

export const perSecond: Figure = { unit: "/s", of: (s) => s.operations / s.seconds }
export const perCpuSecond: Figure = { unit: "/CPU-s", of: (s) => s.operations / s.cpuSeconds }
export const cpuEach: Figure = { unit: " µs", of: (s) => (1e6 * s.cpuSeconds) / s.operations }

/** On one core, the compiler takes about five seconds to be done with a Node server. */
export const WARM_UP_TURNS = 5

const PROFILED_TURNS = 4

/** The order of a round. Another side goes first each time, so none always follows the same one. */
export const rotated = <A>(sides: ReadonlyArray<A>, round: number): ReadonlyArray<A> => {
  const first = round % sides.length
  return [...sides.slice(first), ...sides.slice(0, first)]
}

export const OURS = "Roomkeeper"

/** Each side's samples, by the side's name. */
export type Samples = ReadonlyMap<string, ReadonlyArray<Sample>>

/** Yields what was measured of each side, and returns it. `length` stretches the measured turns. */
export async function* takeTurns(
  { rounds, seconds, profile }: Plan,
  work: string,
  sides: ReadonlyMap<string, Side>,
  length = 1
): AsyncGenerator<Finding, Samples> {
  const taken = new Map<string, Array<Sample>>([...sides.keys()].map((name) => [name, []]))
  for (const { turn, warmUpTurns = WARM_UP_TURNS } of sides.values()) {
    if (warmUpTurns > 0) await turn(warmUpTurns * seconds)
  }
  for (let round = 0; round < rounds; round++) {
    for (const [name, side] of rotated([...sides], round)) {
      const sample = await side.turn(length * seconds)
      taken.get(name)!.push(sample)
      const [rate, cost] = [perSecond, cpuEach].map(({ of }) => formatNumber(of(sample)))
      console.log(`  round ${round + 1}  ${work}, ${name}: ${rate}/s, ${cost} µs each`)
    }
  }
  for (const [side, samples] of taken) yield { kind: "detail", work, side, samples }
  for (const [name, side] of sides) {
    if (!profile || side.profile === undefined) continue
    await profiled(`${work} ${name}`, side.profile, () => side.turn(PROFILED_TURNS * seconds))
  }
  return taken
}

/** Compares two sides round by round, unless the plan left one of them out. */
export const compare = (
  ours: ReadonlyArray<Sample> | undefined,
  theirs: ReadonlyArray<Sample> | undefined,
  { of, ...figure }: Figure,
  row: Pick<Comparison, "table" | "work" | "against" | "goal">
): ReadonlyArray<Comparison> =>
  ours === undefined || theirs === undefined
    ? []
    : [{ kind: "comparison", ...row, ...figure, ours: ours.map(of), theirs: theirs.map(of) }]

export interface Contest {
  readonly work: string
  readonly goal: Goal
  readonly peerName: string
  readonly peer: () => Promise<Side>
  readonly roomkeeper: () => Promise<Side>
}

/** Roomkeeper's rate against a peer's. */
export async function* againstPeer(plan: Plan, contest: Contest): AsyncGenerator<Finding> {
  const { work, goal, peerName: against } = contest
  const sides = new Map([[OURS, await contest.roomkeeper()]])
  if (!plan.alone) sides.set(against, await contest.peer())
  const taken = yield* takeTurns(plan, work, sides)
  const row = { table: "peers", work, against, goal } as const
  yield* compare(taken.get(OURS), taken.get(against), perSecond, row)
}

/** A scenario's sizes, or the one that was asked for. */
export const sizesOf = ({ size }: Plan, usual: ReadonlyArray<number>): ReadonlyArray<number> =>
  size === undefined ? usual : [size]

export interface Growth {
  readonly work: string
  /** By the name of their size, the smallest first. */
  readonly sides: ReadonlyMap<string, Side>
  readonly figure?: Figure
  readonly goal?: Goal
  /** Turns are shorter by default, as there are many of them. */
  readonly length?: number
}

/** Roomkeeper against itself at a smaller size. */
export async function* againstSmallest(
  plan: Plan,
  { work, sides, figure = cpuEach, goal = { better: "lower", must: 2 }, length = 0.75 }: Growth
): AsyncGenerator<Finding> {
  const [smallest, ...larger] = yield* takeTurns(plan, work, sides, length)
  const [against, baseline] = smallest!
  for (const [size, samples] of larger) {
    const row = { table: "growth", work: `${work}, ${size}`, against, goal } as const
    yield* compare(samples, baseline, figure, row)
  }
}
