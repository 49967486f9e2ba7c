/** The cost of a move with ten times the rooms, and with 10,000 connections that all play. */
import type { Scenario } from "../harness/scenario.ts"
import { play, seatTables } from "../load/game.ts"
import { joinRoomkeeper } from "../load/roomkeeper-client.ts"
import { formatNumber } from "../report/numbers.ts"
import { BOARD } from "../servers/start.ts"
import { atSizes } from "./sizes.ts"

export const rooms: Scenario = atSizes({
  sizes: [50, 500, 2500],
  label: (size) => `${formatNumber(4 * size)} connections in ${formatNumber(size)} rooms`,
  args: [BOARD],
  prepare: async (server, size) => {
    const tables = await seatTables(joinRoomkeeper([server]), size, 4)
    return { "A move": (seconds) => play([server], tables, seconds) }
  }
})
