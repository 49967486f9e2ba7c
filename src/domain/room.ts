/** A room as an immutable value, and what each reader may see of it. */
import { Formatter, Record, Result } from "effect"
import { type Collections, EntriesReader } from "./entries.ts"
import { InvalidToken, RoomNotFound, SeatRequired, SeatTakenOver } from "./errors.ts"
import { type Json, toJson } from "./values/json.ts"
import type { Receipts } from "./receipts.ts"
import type { Address, Identity } from "./request.ts"
import type { Rules } from "./machine/rules.ts"

export const SEATS = "$seats"

export type Seat = {
  readonly seat: number
  readonly tokenHash: string
  readonly user: string | null
  /** Rises each time a connection takes the seat, which shuts the one before it out. */
  readonly hold: number
  /** Whether the seat has ever changed the room with a command. */
  readonly acted: boolean
}

export interface Room {
  /** Rises with each change that a view could show. */
  readonly version: number
  readonly state: unknown
  /** `state` as it is saved. */
  readonly stateJson: Json
  readonly entries: Collections
  /** One place for each seat; a free one is `undefined`. */
  readonly seats: ReadonlyArray<Seat | undefined>
  /** When each timer is due. */
  readonly timers: Readonly<Record<string, number>>
  readonly receipts: Receipts
  readonly private: boolean
  readonly over: boolean
  readonly createdAt: number
  readonly changedAt: number
  /** Nothing is due before this. It may be early, so that most commits can leave it alone. */
  readonly wakeAt: number
}

/** About how many bytes a room takes as JSON. A collection's first entry stands for the others. */
export const sizeOf = ({ stateJson, entries, receipts }: Room): number => {
  let bytes = JSON.stringify(stateJson).length
  for (const tree of Object.values(entries)) {
    const key = tree.minKey()
    if (key !== undefined)
      bytes += tree.size * (key.length + Formatter.format(tree.get(key)).length)
  }
  for (const ledger of Object.values(receipts)) bytes += ledger?.bytes ?? 0
  return bytes
}

/** How many seats a quick match may fill. */
export const openSeats = (room: Room): number =>
  room.private || room.over ? 0 : room.seats.reduce((free, seat) => free + (seat ? 0 : 1), 0)

/** What `view` and `invariants` get besides the state. */
export const viewContext = (room: Room): { readonly entries: Record<string, EntriesReader> } => ({
  entries: Record.map(room.entries, (tree) => new EntriesReader(tree))
})

const noEntries = { entries: {} }

/** What the machine's `view` returns for a seat or a spectator, before it is checked. */
export const runView = ({ definition }: Rules, room: Room, seat: number | undefined): unknown =>
  definition.view(room.state, seat, definition.entries ? viewContext(room) : noEntries)

/** A seat's view, or a spectator's. Throws what the machine's `view` throws. */
export const viewOf = (rules: Rules, room: Room, seat: number | undefined): Json =>
  toJson(runView(rules, room, seat))

export const roomNotFound = ({ machine, id }: Address): RoomNotFound =>
  new RoomNotFound({ message: `There is no ${machine} room ${id}.` })

/** Takes the same time wherever two hashes differ. */
export const isSameHash = (a: string, b: string): boolean => {
  let difference = a.length ^ b.length
  for (let index = 0; index < a.length; index++) {
    difference |= a.charCodeAt(index) ^ b.charCodeAt(index)
  }
  return difference === 0
}

export const invalidToken = (): InvalidToken =>
  new InvalidToken({ message: "That token holds no seat. It is wrong, or the seat was given up." })

const unseated = Result.succeed(undefined)

/** The seat that an identity acts for, or `undefined` if it claims none. */
export const seatOf = (
  room: Room,
  identity: Identity
): Result.Result<Seat | undefined, InvalidToken | SeatTakenOver | SeatRequired> => {
  if (identity.role === "spectator" || identity.seat === undefined) return unseated
  const seat = room.seats[identity.seat]
  if (identity.role === "operator") {
    return seat === undefined
      ? Result.fail(new SeatRequired({ message: `Nobody holds seat ${identity.seat}.` }))
      : Result.succeed(seat)
  }
  if (seat === undefined || !isSameHash(seat.tokenHash, identity.tokenHash)) {
    return Result.fail(invalidToken())
  }
  return identity.hold === undefined || identity.hold === seat.hold
    ? Result.succeed(seat)
    : Result.fail(new SeatTakenOver({ message: "Your seat was resumed from somewhere else." }))
}
