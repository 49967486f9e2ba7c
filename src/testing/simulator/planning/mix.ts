/** Each run has its own mix: short, wild ones test recovery, and long, calm ones reach a late game. */
import type { Rules } from "../../../domain/machine/rules.ts"
import { type Random, seededRandom } from "../../../domain/random.ts"
import type { Drawing } from "./inputs.ts"

/** Rates are chances for each step. */
export interface Mix extends Drawing {
  readonly steps: number
  readonly isLong: boolean
  readonly faultRate: number
  readonly raceRate: number
  readonly waitRate: number
  readonly leaveRate: number
  readonly dropRate: number
  /** Scales the chance of reads, signals and the like, which take a game no further. */
  readonly chatter: number
  /** How often a command is sought that would be accepted, and how often the bot is asked first. */
  readonly leanRate: number
  readonly botRate: number
  /** How much each command is favoured. To do without "resign" is how some runs get far. */
  readonly weights: ReadonlyMap<string, number>
  /** Whether a move that ends the game is made only when no other is found. */
  readonly lingers: boolean
}

export const MOST_CLIENTS = 64

const SHORT = [15, 30, 30, 80]
const LONG = 400
const LONGEST = 2000

/** A game stops when it is over, so a machine that has `over` can afford more long runs. */
const longSteps = ({ definition }: Rules, seed: number, given?: number): number | undefined => {
  if (given !== undefined) return seed % 2 === 1 ? given : undefined
  if (seed % (definition.over ? 50 : 100) === 0) return LONGEST
  return seed % (definition.over ? 5 : 20) === 0 ? LONG : undefined
}

export const mixFor = (rules: Rules, seed: number, mostSteps: number | undefined): Mix => {
  const random = seededRandom(`plan/${seed}`)
  const long = longSteps(rules, seed, mostSteps)
  const isLong = long !== undefined
  const pick = (short: Array<number>, calm: Array<number>) => random.pick(isLong ? calm : short)
  return {
    random,
    isLong,
    steps: long ?? Math.min(random.pick(SHORT), mostSteps ?? Infinity),
    faultRate: pick([0, 0.1, 0.2, 0.35], [0, 0.01]),
    raceRate: pick([0, 0.3, 0.8], [0, 0.05]),
    waitRate: pick([0.02, 0.1, 0.2], [0, 0, 0.02, 0.2]),
    leaveRate: pick([0, 0.03, 0.1], [0, 0, 0.01]),
    dropRate: rules.definition.presence ? pick([0.02, 0.1, 0.2], [0, 0.02]) : 0,
    chatter: isLong ? 0.1 : 1,
    edgeRate: pick([0, 0.1, 0.4], [0, 0, 0.03]),
    leanRate: pick([0, 0.4, 0.9], [0.97]),
    botRate: pick([0, 0.5, 1], [0, 0.9, 1, 1]),
    weights: new Map(
      Array.from(rules.commands.keys(), (name) => [name, pick([1, 1, 4], [0, 1, 1, 8])])
    ),
    lingers: isLong && random.int(0, 3) === 0
  }
}

/** How many clients a run has, for a room of so many seats. A full room of many is costly. */
export const drawCrowd = (random: Random, seats: number, isLong: boolean): number => {
  const most = Math.min(seats, MOST_CLIENTS)
  const few = random.int(2, 4)
  if (most <= 4) return isLong && most > 0 ? random.pick([most, most, random.int(1, most)]) : few
  const isMany = random.float() < (most > 16 ? 0.1 : 0.3) * (isLong ? 2 : 1)
  return isMany ? random.pick([most, random.int(5, most)]) : few
}
