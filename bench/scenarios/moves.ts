/** Moves in 50 rooms of four, at three sizes of state, against Colyseus and against the smallest. */
import {
  compare,
  cpuEach,
  OURS,
  perCpuSecond,
  type Samples,
  type Side,
  sizesOf,
  takeTurns,
  WARM_UP_TURNS
} from "../harness/rounds.ts"
import type { Comparison, Goal, Plan, Scenario } from "../harness/scenario.ts"
import { onColyseus } from "../load/colyseus-client.ts"
import { flatOut, type Game, paced, seatTables, type Table } from "../load/game.ts"
import { onRoomkeeper } from "../load/roomkeeper-client.ts"
import { unitsLabel } from "../report/numbers.ts"
import { startColyseus, startGame } from "../servers/start.ts"

const SIZES = [4, 200, 2000]
const MOVES_PER_SECOND = 5

const PEER = "Colyseus"
const TIMED_PEER = "Colyseus on 50 ms patches"

const paces = {
  "flat out": {
    work: "Flat out",
    figure: perCpuSecond,
    goal: { better: "higher", aim: 3 } satisfies Goal,
    bars: [1.2, 1, 0.7],
    length: 1
  },
  paced: {
    work: "Paced",
    figure: cpuEach,
    goal: { better: "lower", aim: 1 } satisfies Goal,
    bars: [2, 2, 2.5],
    // A paced turn has few moves, so one garbage collection would weigh too much in a short one.
    length: 1.5
  }
}

type Pace = keyof typeof paces

const sideName = (product: string, units: number) => `${unitsLabel(units)}, ${product}`

/** A server for each product at each size, with its players seated. */
const prepare = async (plan: Plan) => {
  const seated = new Map<string, { game: Game; tables: ReadonlyArray<Table>; isOurs: boolean }>()
  for (const units of sizesOf(plan, SIZES)) {
    console.log(`  preparing ${unitsLabel(units)}`)
    const games = new Map([[OURS, onRoomkeeper([await startGame(plan, units)])]])
    if (!plan.alone) {
      games.set(PEER, onColyseus(await startColyseus(units), "per-move"))
      games.set(TIMED_PEER, onColyseus(await startColyseus(units), "timed"))
    }
    for (const [product, game] of games) {
      const tables = await seatTables(game)
      seated.set(sideName(product, units), { game, tables, isOurs: product === OURS })
    }
  }
  return seated
}

function* rowsOf(plan: Plan, pace: Pace, taken: Samples): Generator<Comparison> {
  const { work, figure, goal, bars } = paces[pace]
  const samples = (product: string, units: number) => taken.get(sideName(product, units))
  for (const peer of [PEER, TIMED_PEER]) {
    for (const units of sizesOf(plan, SIZES)) {
      yield* compare(samples(OURS, units), samples(peer, units), figure, {
        table: "peers",
        work: `${work}, ${unitsLabel(units)}${peer === PEER ? "" : ", timed"}`,
        against: PEER,
        goal:
          peer === PEER ? { ...goal, must: bars[SIZES.indexOf(units)] } : { better: goal.better }
      })
    }
  }
  const [smallest, largest] = [SIZES[0]!, SIZES.at(-1)!]
  yield* compare(samples(OURS, largest), samples(OURS, smallest), cpuEach, {
    table: "growth",
    work: `${work}, ${unitsLabel(largest)}`,
    against: unitsLabel(smallest),
    goal: { better: "lower", must: 2, aim: 1 }
  })
}

/** The paces share their servers, which saves a second warm-up. */
export const moves = (chosen: ReadonlyArray<Pace>): Scenario =>
  async function* (plan) {
    const seated = await prepare(plan)
    // Paced moves alone would take minutes to bring the compiler as far.
    for (const { game, tables } of seated.values()) {
      await flatOut(game, tables)(WARM_UP_TURNS * plan.seconds)
    }
    for (const pace of chosen) {
      const sides = new Map<string, Side>()
      for (const [name, { game, tables, isOurs }] of seated) {
        sides.set(name, {
          turn: pace === "paced" ? paced(game, tables, MOVES_PER_SECOND) : flatOut(game, tables),
          warmUpTurns: pace === "paced" ? 1 : 0,
          profile: isOurs ? game.servers[0] : undefined
        })
      }
      const { work, length } = paces[pace]
      yield* rowsOf(plan, pace, yield* takeTurns(plan, work, sides, length))
    }
  }
