/** The cost of showing a move to one watcher, with ten times the watchers in the room. */
import { metered } from "../harness/meter.ts"
import type { Scenario } from "../harness/scenario.ts"
import { makeMany, repeatFor } from "../load/callers.ts"
import { Observer, seatTables, untilShown } from "../load/game.ts"
import { joinRoomkeeper, watchRoomkeeper } from "../load/roomkeeper-client.ts"
import { formatNumber } from "../report/numbers.ts"
import { BOARD } from "../servers/start.ts"
import { atSizes } from "./sizes.ts"

export const watchers: Scenario = atSizes({
  sizes: [100, 1000],
  label: (size) => `${formatNumber(size)} watchers`,
  args: [BOARD],
  prepare: async (server, size) => {
    const tables = await seatTables(joinRoomkeeper([server]), 1, 1)
    const player = tables[0]![0]!
    const observers = Array.from({ length: size }, () => new Observer())
    await makeMany(size, (index) =>
      watchRoomkeeper(server, player.seat.room, observers[index]!.onPiece)
    )
    const showMove = async () => {
      await player.move()
      await untilShown(() => observers.every(({ shown }) => shown[0] === player.moves))
    }
    const turn = (seconds: number) =>
      metered([server], async () => {
        const moves = await repeatFor(seconds, [showMove])
        return { ...moves, operations: moves.operations * size }
      })
    return { "A view sent": turn }
  }
})
