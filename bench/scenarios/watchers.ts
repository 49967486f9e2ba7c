/** The cost of showing a move to one watcher, with ten times the watchers in the room. */
import type { Scenario } from "../harness/scenario.ts"
import { makeMany, repeatFor } from "../load/callers.ts"
import { addClient, play, seatTables, untilShown } from "../load/game.ts"
import { onRoomkeeper, watchRoomkeeper } from "../load/roomkeeper-client.ts"
import { formatNumber } from "../report/numbers.ts"
import { startGame } from "../servers/start.ts"
import { SEATS } from "../servers/units.ts"
import { atSizes } from "./sizes.ts"

export const watchers: Scenario = atSizes({
  sizes: [100, 1000],
  label: (size) => `${formatNumber(size)} watchers`,
  start: (plan) => startGame(plan, SEATS),
  prepare: async (server, size) => {
    const game = onRoomkeeper([server])
    const tables = await seatTables(game, 1, 1)
    const table = tables[0]!
    const { room } = table.clients[0]!.seat
    await makeMany(size, async () => addClient(game, table, await watchRoomkeeper(server, room)))
    const showMove = () => table.players[0]!().then(() => untilShown(tables))
    const turn = (seconds: number) =>
      play(game, tables, async () => {
        const moves = await repeatFor(seconds, [showMove])
        return { ...moves, operations: moves.operations * size }
      })
    return { View: turn }
  }
})
