/** Players who move as fast as they are answered, and who check all that they are shown. */
import assert from "node:assert/strict"
import { setTimeout as sleep } from "node:timers/promises"
import { metered } from "../harness/meter.ts"
import type { Server } from "../harness/processes.ts"
import type { Sample } from "../harness/scenario.ts"
import { makeMany, repeatFor } from "./callers.ts"

export interface Square {
  x: number
  y: number
}

export interface Piece extends Square {
  moves: number
}

export type OnPiece = (seat: number, piece: Piece) => void

/** One connection to one seat. */
export interface Seat {
  readonly room: string
  readonly move: (to: Square) => Promise<{ readonly moves: number }>
  readonly close: () => void
}

/** Takes the next seat of a room, or with no `room`, the first seat of a new one. */
export type Join = (room: string | undefined, onPiece: OnPiece) => Promise<Seat>

const SHOWN_WITHIN_MS = 10_000

const squareOf = (seat: number, moves: number): Square => ({
  x: (moves + seat) % 100,
  y: (moves * 7) % 100
})

/** Follows what one client is shown: each move of each seat, in order, with none left out. */
export class Observer {
  readonly shown = [0, 0, 0, 0]

  readonly onPiece: OnPiece = (seat, { x, y, moves }) => {
    const last = this.shown[seat]!
    if (moves === last) return
    const expected = squareOf(seat, last + 1)
    if (moves !== last + 1 || x !== expected.x || y !== expected.y) {
      throw new Error(
        `After move ${last} of seat ${seat}, a client saw move ${moves} to ${x},${y}.`
      )
    }
    this.shown[seat] = moves
  }
}

export interface Player {
  readonly seat: Seat
  readonly observer: Observer
  moves: number
  readonly move: () => Promise<void>
}

export type Table = ReadonlyArray<Player>

const seatTable = async (join: Join, size: number): Promise<Table> => {
  const table: Array<Player> = []
  for (let index = 0; index < size; index++) {
    const observer = new Observer()
    const seat = await join(table[0]?.seat.room, observer.onPiece)
    const move = async () => {
      const { moves } = await seat.move(squareOf(index, ++player.moves))
      assert.equal(moves, player.moves)
    }
    const player: Player = { seat, observer, moves: 0, move }
    table.push(player)
  }
  return table
}

export const seatTables = (
  join: Join,
  count: number,
  size: number
): Promise<ReadonlyArray<Table>> => makeMany(count, () => seatTable(join, size))

export const leaveTables = (tables: ReadonlyArray<Table>): void => {
  for (const { seat } of tables.flat()) seat.close()
}

export const untilShown = async (isShown: () => boolean): Promise<void> => {
  const deadline = performance.now() + SHOWN_WITHIN_MS
  while (!isShown()) {
    assert(performance.now() < deadline, "A move was answered, but not shown to everyone.")
    await sleep(1)
  }
}

const hasSeenAll = (table: Table): boolean =>
  table.every((viewer) =>
    table.every((mover, seat) => mover === viewer || viewer.observer.shown[seat] === mover.moves)
  )

/** One turn, in which every player has one move in flight. */
export const play = (
  servers: ReadonlyArray<Server>,
  tables: ReadonlyArray<Table>,
  seconds: number
): Promise<Sample> =>
  metered(servers, async () => {
    const turn = await repeatFor(
      seconds,
      tables.flat().map(({ move }) => move)
    )
    await untilShown(() => tables.every(hasSeenAll))
    return turn
  })
