/** The method: every side is warmed up, then all take turns, and each round gives one ratio. */
import { formatNumber } from "../report/numbers.ts"
import type { Server } from "./processes.ts"
import { profiled } from "./profile.ts"
import type { Engine, Finding, Goal, Plan, Sample } from "./scenario.ts"

export interface Side {
  /** Does the work for about this long, and checks its results. */
  readonly turn: (seconds: number) => Promise<Sample>
  /** The server that `--profile` looks into. */
  readonly profile?: Server | undefined
}

/** What is compared. */
export interface Figure {
  readonly unit: string
  readonly of: (sample: Sample) => number
}

export const perSecond: Figure = { unit: "/s", of: (s) => s.operations / s.seconds }
export const perCpuSecond: Figure = { unit: "/CPU-s", of: (s) => s.operations / s.cpuSeconds }
export const cpuEach: Figure = { unit: " µs", of: (s) => (1e6 * s.cpuSeconds) / s.operations }

/** On one core, the compiler takes about five seconds to be done with a Node server. */
export const WARM_UP_TURNS = 4

/** The order of a round. Another side goes first each time, so none always follows the same one. */
export const rotated = <A>(sides: ReadonlyArray<A>, round: number): ReadonlyArray<A> => {
  const first = round % sides.length
  return [...sides.slice(first), ...sides.slice(0, first)]
}

/** Gives each side's samples, by the side's name. */
const takeTurns = async (
  { rounds, seconds, profile }: Plan,
  work: string,
  sides: ReadonlyMap<string, Side>,
  turnSeconds = seconds
): Promise<ReadonlyMap<string, ReadonlyArray<Sample>>> => {
  const samples = new Map<string, Array<Sample>>([...sides.keys()].map((name) => [name, []]))
  for (const side of sides.values()) await side.turn(WARM_UP_TURNS * seconds)
  for (let round = 0; round < rounds; round++) {
    for (const [name, side] of rotated([...sides], round)) {
      samples.get(name)!.push(await side.turn(turnSeconds))
    }
    const rates = [...samples].map(
      ([name, taken]) => `${name}: ${formatNumber(perSecond.of(taken[round]!))}/s`
    )
    console.log(`  round ${round + 1}  ${rates.join("  ")}`)
  }
  for (const [name, side] of sides) {
    if (!profile || side.profile === undefined) continue
    await profiled(`${work} ${name}`, side.profile, () => side.turn(2 * seconds))
  }
  return samples
}

export interface Contest {
  readonly work: string
  readonly figure: Figure
  readonly goal: (engine: Engine) => Goal
  readonly peerName: string
  readonly peer: () => Promise<Side>
  /** More sides, by name, which take their turns but count in no ratio. */
  readonly yardsticks?: Readonly<Record<string, () => Promise<Side>>>
  readonly roomkeeper: (engine: Engine) => Promise<Side>
}

/** Roomkeeper on each engine against a peer. */
export async function* againstPeer(plan: Plan, contest: Contest): AsyncGenerator<Finding> {
  const { work, figure, peerName: against } = contest
  const sides = new Map([[against, await contest.peer()]])
  for (const [name, start] of Object.entries(contest.yardsticks ?? {}))
    sides.set(name, await start())
  for (const engine of plan.engines) sides.set(engine, await contest.roomkeeper(engine))
  const taken = await takeTurns(plan, work, sides)
  for (const [side, samples] of taken) yield { kind: "detail", work, side, samples }
  const theirs = taken.get(against)!.map(figure.of)
  for (const engine of plan.engines) {
    const ours = taken.get(engine)!.map(figure.of)
    const goal = contest.goal(engine)
    yield { kind: "comparison", work, engine, against, unit: figure.unit, ours, theirs, goal }
  }
}

export interface Growth {
  readonly work: string
  /** By the name of their size, the smallest first. */
  readonly sides: ReadonlyMap<string, Side>
  readonly figure?: Figure
  readonly goal?: Goal
}

/** Roomkeeper against itself at a smaller size. Turns are shorter, as there are many of them. */
export async function* againstSmallest(
  plan: Plan,
  { work, sides, figure = cpuEach, goal = { better: "lower", must: 2 } }: Growth
): AsyncGenerator<Finding> {
  const [engine] = plan.engines
  const taken = [...(await takeTurns(plan, `${work} ${engine}`, sides, plan.seconds / 2))]
  const [against, baseline] = taken[0]!
  const shared = { engine, against, unit: figure.unit, theirs: baseline.map(figure.of), goal }
  for (const [size, samples] of taken) {
    yield { kind: "detail", work: `${work}, ${size}`, side: engine, samples }
    if (size === against) continue
    yield { kind: "comparison", work: `${work}, ${size}`, ours: samples.map(figure.of), ...shared }
  }
}
