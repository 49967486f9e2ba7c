/** The bytes written to disk for a move, with 500 times the state. */
import { diskBytes } from "../harness/meter.ts"
import { againstSmallest, type Figure, type Side, sizesOf } from "../harness/rounds.ts"
import type { Finding, Plan } from "../harness/scenario.ts"
import { repeatTimes } from "../load/callers.ts"
import { play, seatTables } from "../load/game.ts"
import { onRoomkeeper } from "../load/roomkeeper-client.ts"
import { unitsLabel } from "../report/numbers.ts"
import { startGame } from "../servers/start.ts"

/**
 * A turn is a count of moves and not a time, so every size does the same work. By default a room
 * makes 4,000 that are measured, whose changes outweigh the largest state several times over.
 */
const MOVES_PER_PLAYER = 200

/** A mean, since a fold or a checkpoint may fall in few of the rounds. */
const bytesEach: Figure = { unit: " B", of: (s) => s.diskBytes! / s.operations, byMean: true }

export async function* disk(plan: Plan): AsyncGenerator<Finding> {
  const sides = new Map<string, Side>()
  for (const units of sizesOf(plan, [4, 2000])) {
    const server = await startGame(plan, units)
    const game = onRoomkeeper([server])
    const tables = await seatTables(game)
    let counted = 0
    const turn = async (length: number) => {
      const times = Math.ceil(MOVES_PER_PLAYER * length)
      const sample = await play(game, tables, (players) => repeatTimes(times, players))
      // Counting on from the turn before takes in what the server wrote between the two.
      const before = counted
      counted = diskBytes(server)
      if (counted === before) throw new Error("The kernel counts no writes to this file system.")
      return { ...sample, diskBytes: counted - before }
    }
    // The warm-up fills a room's history, after which each move also drops the oldest.
    sides.set(unitsLabel(units), { turn, warmUpTurns: 1.25, profile: server })
  }
  const goal = { better: "lower", must: 1.5, aim: 1 } as const
  yield* againstSmallest(plan, { work: "Disk", sides, figure: bytesEach, goal, length: 1 })
}
