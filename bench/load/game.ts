/** Rooms of players, who make their moves and check all that they are shown. */
import assert from "node:assert/strict"
import { setTimeout as sleep } from "node:timers/promises"
import { metered } from "../harness/meter.ts"
import type { Server } from "../harness/processes.ts"
import type { Sample, Turn } from "../harness/scenario.ts"
import { type Move, SEATS } from "../servers/units.ts"
import { type Call, makeMany, repeatAtPace, repeatFor } from "./callers.ts"
import { checkView, follow, moveOf, unitsAfter, type View } from "./viewer.ts"

export const ROOMS = 50

const SHOWN_WITHIN_MS = 10_000

/** One connection to a room. */
export interface Seat extends View {
  readonly room: string
  /** Gives the seat's gold, which is the number of its moves. */
  readonly move: (move: Move) => Promise<number>
  readonly close: () => void
}

/** A game on one product. */
export interface Game {
  readonly servers: ReadonlyArray<Server>
  readonly units: number
  /** If not, a patch may hold several moves of one player. */
  readonly showsEachMove: boolean
  /** Takes the next seat of a room, or with no `room`, the first seat of a new one. */
  readonly join: (room: string | undefined) => Promise<Seat>
}

/** The clients of one room. The players come first, in the order of their seats. */
export interface Table {
  readonly clients: Array<{ readonly seat: Seat; readonly shown: ReadonlyArray<number> }>
  /** For each player, the moves so far, and what makes the next. */
  readonly moves: ReadonlyArray<number>
  readonly players: ReadonlyArray<Call>
}

export const addClient = ({ units, showsEachMove }: Game, table: Table, seat: Seat): void =>
  void table.clients.push({ seat, shown: follow(seat, units, showsEachMove) })

const seatTable = async (game: Game, size: number): Promise<Table> => {
  const moves = Array.from({ length: size }, () => 0)
  const players = moves.map((_, index) => async () => {
    const count = ++moves[index]!
    assert.equal(await table.clients[index]!.seat.move(moveOf(game.units, index, count)), count)
  })
  const table: Table = { clients: [], moves, players }
  while (table.clients.length < size) {
    addClient(game, table, await game.join(table.clients[0]?.seat.room))
  }
  return table
}

export const seatTables = (
  game: Game,
  count = ROOMS,
  size = SEATS
): Promise<ReadonlyArray<Table>> => makeMany(count, () => seatTable(game, size))

export const leaveTables = (tables: ReadonlyArray<Table>): void => {
  for (const { seat } of tables.flatMap(({ clients }) => clients)) seat.close()
}

const hasShownAll = ({ clients, moves }: Table): boolean =>
  clients.every(({ shown }) => moves.every((count, seat) => shown[seat] === count))

export const untilShown = async (tables: ReadonlyArray<Table>): Promise<void> => {
  const deadline = performance.now() + SHOWN_WITHIN_MS
  while (!tables.every(hasShownAll)) {
    assert(performance.now() < deadline, "A move was answered, but not shown to everyone.")
    await sleep(1)
  }
}

/** One turn. It ends when everyone has been shown every move, and then each view is checked. */
export const play = async (
  game: Game,
  tables: ReadonlyArray<Table>,
  drive: (players: ReadonlyArray<Call>) => Promise<Turn>
): Promise<Sample> => {
  const sample = await metered(game.servers, async () => {
    const turn = await drive(tables.flatMap(({ players }) => players))
    await untilShown(tables)
    return turn
  })
  for (const { clients, moves } of tables) {
    const expected = unitsAfter(game.units, moves)
    clients.forEach(({ seat }, index) =>
      checkView(seat, expected, moves, index < moves.length ? index : undefined)
    )
  }
  return sample
}

/** A turn in which each player always has one move in flight. */
export const flatOut =
  (game: Game, tables: ReadonlyArray<Table>) =>
  (seconds: number): Promise<Sample> =>
    play(game, tables, (players) => repeatFor(seconds, players))

/** A turn in which each player keeps to a pace. */
export const paced =
  (game: Game, tables: ReadonlyArray<Table>, movesPerSecond: number) =>
  (seconds: number): Promise<Sample> =>
    play(game, tables, (players) => repeatAtPace(seconds, movesPerSecond, players))
