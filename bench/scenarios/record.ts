/** The cost of a move with 500 times the state, in a game of another shape. */
import { againstSmallest, type Side, sizesOf } from "../harness/rounds.ts"
import type { Finding, Plan } from "../harness/scenario.ts"
import { flatOut, seatTables } from "../load/game.ts"
import { onRoomkeeper } from "../load/roomkeeper-client.ts"
import { unitsLabel } from "../report/numbers.ts"
import { startGame } from "../servers/start.ts"

/** Few, since each client copies the whole record for a patch, and all share the load's core. */
const ROOMS = 5

export async function* record(plan: Plan): AsyncGenerator<Finding> {
  const sides = new Map<string, Side>()
  for (const units of sizesOf(plan, [4, 2000])) {
    const server = await startGame(plan, units, { game: "campaign" })
    const game = onRoomkeeper([server], { machine: "campaign" })
    sides.set(unitsLabel(units), {
      turn: flatOut(game, await seatTables(game, ROOMS)),
      profile: server
    })
  }
  yield* againstSmallest(plan, { work: "Record", sides, goal: { better: "lower" } })
}
