/** Runs a series of seeds, up to the first that fails, and adds up what they exercised. */
import { Array as Arrays } from "effect"
import type { Machine } from "../../domain/machine/machine.ts"
import { printable } from "../../domain/machine/text.ts"
import { type EngineName, engines } from "../../services/engines/index.ts"
import { checkedRules } from "../arguments.ts"
import { withTraps } from "./ambient.ts"
import { runOnce } from "./run.ts"
import { count, type Counts } from "./script.ts"
import { shrink } from "./shrink.ts"
import type { System } from "./world/world.ts"

export interface SimulateOptions {
  /** The first run's seed; each further run takes the next number. 1 by default. */
  readonly seed?: number | undefined
  /** 100 by default. */
  readonly runs?: number | undefined
  /** How long every second run may be. By default most are short, and a few take up to 2,000. */
  readonly steps?: number | undefined
  readonly engine?: EngineName | undefined
}

export interface Simulation {
  /** How many runs were made. They stop at the first that fails. */
  readonly runs: number
  /** Runs with so many possible orders that linearizability was neither shown nor refuted. */
  readonly undecided: number
  /** How often each command was accepted. */
  readonly accepted: Readonly<Record<string, number>>
  /** How often each command was rejected by its rule, or refused before it. */
  readonly rejected: Readonly<Record<string, number>>
  /** How often each kind of fault struck. */
  readonly faults: Readonly<Record<string, number>>
  /** How many commands changed a room: in all runs, and in the one that got furthest. */
  readonly moves: { readonly total: number; readonly most: number }
  /** The most seats that were taken at once. */
  readonly seats: number
  /** In how many runs the game ended. `undefined` if the machine has no `over`. */
  readonly ended: number | undefined
  /** What may be a bug, such as a room that seems stuck: the first of each kind. */
  readonly warnings: ReadonlyArray<Warning>
  readonly failure: Failure | undefined
}

export interface Warning {
  readonly kind: string
  readonly seed: number
  readonly problem: string
}

export interface Failure {
  /** One run with this seed fails the same way. */
  readonly seed: number
  /** The steps that are left after shrinking, in words. */
  readonly steps: ReadonlyArray<string>
  readonly problem: string
}

const FAULTS = [
  "retries",
  "dropped connections",
  "stalled commits",
  "failed commits",
  "failed reads",
  "crashes",
  "restarts",
  "time jumps"
]

const zeros = (names: Iterable<string>): Counts =>
  Object.fromEntries(Array.from(names, (name) => [name, 0]))

const sum = (a: Readonly<Counts>, b: Readonly<Counts>): Counts => {
  const total = { ...a }
  for (const [name, times] of Object.entries(b)) count(total, name, times)
  return total
}

/** Joins two series of runs. The later counts only if the earlier has passed. */
export const followedBy = (earlier: Simulation, later: Simulation): Simulation =>
  earlier.failure
    ? earlier
    : {
        runs: earlier.runs + later.runs,
        undecided: earlier.undecided + later.undecided,
        accepted: sum(earlier.accepted, later.accepted),
        rejected: sum(earlier.rejected, later.rejected),
        faults: sum(earlier.faults, later.faults),
        moves: {
          total: earlier.moves.total + later.moves.total,
          most: Math.max(earlier.moves.most, later.moves.most)
        },
        seats: Math.max(earlier.seats, later.seats),
        ended: later.ended === undefined ? undefined : (earlier.ended ?? 0) + later.ended,
        warnings: Arrays.unionWith(earlier.warnings, later.warnings, (a, b) => a.kind === b.kind),
        failure: later.failure
      }

const simulateSeed = (system: System, seed: number): Simulation => {
  const run = runOnce(system, seed)
  const shrunk = run.problem && shrink(run, (steps) => runOnce(system, seed, steps))
  const failure = shrunk && {
    seed,
    steps: shrunk.story.toLines().map(printable),
    problem: printable(shrunk.problem!.message)
  }
  return {
    runs: 1,
    undecided: Number(run.isUndecided),
    ...run.commands,
    faults: run.faults,
    moves: { total: run.moves, most: run.moves },
    seats: run.seats,
    ended: system.rules.definition.over && Number(run.hasEnded),
    warnings: Array.from(run.warnings.values(), ({ kind, message }) => ({
      kind,
      seed,
      problem: printable(message)
    })),
    failure
  }
}

export const simulateSystem = (system: System, firstSeed: number, runs: number): Simulation => {
  const commands = zeros(system.rules.commands.keys())
  let total: Simulation = {
    runs: 0,
    undecided: 0,
    accepted: commands,
    rejected: commands,
    faults: zeros(FAULTS),
    moves: { total: 0, most: 0 },
    seats: 0,
    ended: undefined,
    warnings: [],
    failure: undefined
  }
  return withTraps(() => {
    while (total.runs < runs && total.failure === undefined) {
      total = followedBy(total, simulateSeed(system, firstSeed + total.runs))
    }
    return total
  })
}

/** Does what `roomkeeper simulate` does, on the calling thread. */
export const simulate = (
  machine: Machine,
  { seed = 1, runs = 100, steps, engine = "actor" }: SimulateOptions = {}
): Simulation => {
  const rules = checkedRules(machine, engine)
  if (
    ![seed, runs, seed + runs, steps ?? 1].every(Number.isSafeInteger) ||
    Math.min(runs, steps ?? 1) < 1
  ) {
    throw new RangeError(
      `"seed", "runs" and "steps" must be whole numbers, the last two at least 1.`
    )
  }
  return simulateSystem({ rules, engine: engines[engine], steps }, seed, runs)
}
