/** The cost of a move with ten times the rooms, and with 10,000 connections that all play. */
import type { Scenario } from "../harness/scenario.ts"
import { flatOut, seatTables } from "../load/game.ts"
import { onRoomkeeper } from "../load/roomkeeper-client.ts"
import { formatNumber } from "../report/numbers.ts"
import { startGame } from "../servers/start.ts"
import { SEATS } from "../servers/units.ts"
import { atSizes } from "./sizes.ts"

export const rooms: Scenario = atSizes({
  sizes: [50, 500, 2500],
  label: (size) => `${formatNumber(size)} rooms`,
  start: (plan) => startGame(plan, SEATS),
  prepare: async (server, size) => {
    const game = onRoomkeeper([server])
    return { Move: flatOut(game, await seatTables(game, size)) }
  }
})
