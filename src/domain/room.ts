/** A room as an immutable value, and the seat that each reader has in it. */
import { Result } from "effect"
import type { Collections } from "./entries.ts"
import { InvalidToken, Kicked, RoomNotFound, SeatRequired, SeatTakenOver } from "./errors.ts"
import type { Holders } from "./holders.ts"
import type { KeyedTimers } from "./keyed-timers.ts"
import type { Outbox } from "./outbox/items.ts"
import type { Senders } from "./outbox/senders.ts"
import type { Receipts } from "./receipts.ts"
import type { Address, Identity } from "./request.ts"
import type { State } from "./state.ts"
import type { Json } from "./values/json.ts"
import type { Views } from "./views.ts"

export const SEATS = "$seats"

export type Seat = {
  readonly seat: number
  readonly tokenHash: string
  readonly user: string | null
  /** Rises each time a connection takes the seat, which shuts the one before it out. */
  readonly hold: number
  readonly holders?: Holders
  /** The attempt with which the newest holder took it. */
  readonly attempt?: number
  /** Whether the seat has ever changed the room with a command. */
  readonly acted: boolean
  /** What its join gave, as it is saved. Absent if the machine declares no `player`. */
  readonly player?: Json
  /** Only a machine with `presence` has seats that are online. */
  readonly online?: boolean
  /** Whether it is a bot's own. No token has its `tokenHash` then. */
  readonly bot?: boolean
  /** Whether the bot plays for the person who holds it. */
  readonly autoplay?: boolean
  /** How many of the bot's moves have come to nothing since the room last changed. */
  readonly misses?: number
}

export const isPlayedByBot = (seat: Seat | undefined): seat is Seat =>
  seat?.bot === true || seat?.autoplay === true

export interface Room {
  /** Rises with each change that a view could show. */
  readonly version: number
  readonly state: State
  /** Those of this version, unless the room has been loaded since. */
  readonly views: Views | undefined
  readonly entries: Collections
  /** One place for each seat; a free one is `undefined`. */
  readonly seats: ReadonlyArray<Seat | undefined>
  /** How many of them are taken. */
  readonly taken: number
  /** How many of those are online. */
  readonly online: number
  /** Since when the server that last corrected the seats' presence had run the room. */
  readonly servedSince: number
  /** The token hashes of the latest seats that were kicked. */
  readonly kicked: ReadonlyArray<string>
  /** When each timer that has no key is due. */
  readonly timers: Readonly<Record<string, number>>
  readonly keyedTimers: KeyedTimers
  readonly receipts: Receipts
  readonly outbox: Outbox
  /** As they were when the step began. A step edits those of its transition. */
  readonly senders: Senders
  /** Whether it is stored only for its senders, and counts as missing. */
  readonly isTombstone: boolean
  readonly private: boolean
  /** What the machine's `open` and `listing` gave for this version. */
  readonly open: boolean
  readonly listing: Json
  readonly over: boolean
  readonly createdAt: number
  readonly changedAt: number
  /** Nothing is due before this. It may be early, so that most commits can leave it alone. */
  readonly wakeAt: number
  /** The machine's `retain` when `wakeAt` was worked out. After a deploy it may be another. */
  readonly retainMs: number | undefined
  /** When it was last spared its removal because a player was connected, or 0. */
  readonly sparedAt: number
}

export const unlessTombstone = (room: Room | undefined): Room | undefined =>
  room?.isTombstone ? undefined : room

const ROOM_ID = /^(?!\.+$)[\w.:@-]{1,128}$/

export const isRoomId = (id: string): boolean => ROOM_ID.test(id)

/** How many seats a quick match may fill. */
export const openSeats = (room: Room): number =>
  room.private || room.over || !room.open ? 0 : room.seats.length - room.taken

/** Whether a server that starts, or takes the room over, must open it though nobody asks. */
export const isActive = (room: Room): boolean => room.online > 0 || room.outbox.isActive

const SEAT_BYTES = 200
const TIMER_BYTES = 64
const SENDER_BYTES = 160

/** About how many bytes of JSON the room takes, with its entries, seats and receipts. */
export const sizeOf = (room: Room): number => {
  let bytes = room.state.measuredBytes + room.receipts.bytes + SEAT_BYTES * room.taken
  bytes += TIMER_BYTES * room.keyedTimers.byId.size
  bytes += room.outbox.bytes + SENDER_BYTES * room.senders.byKey.size
  for (const name in room.entries) bytes += room.entries[name]!.bytes
  return bytes
}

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

export const seatTakenOver = (): SeatTakenOver =>
  new SeatTakenOver({ message: "Your seat was resumed from somewhere else." })

export const kicked = (): Kicked => new Kicked({ message: "You were removed from the room." })

const unseated = Result.succeed(undefined)

/** The seat that an identity acts for, or `undefined` if it claims none. */
export const seatOf = (
  room: Room,
  identity: Identity
): Result.Result<Seat | undefined, InvalidToken | Kicked | SeatTakenOver | SeatRequired> => {
  if (identity.role === "spectator" || identity.seat === undefined) return unseated
  const seat = room.seats[identity.seat]
  if (identity.role === "operator") {
    return seat === undefined
      ? Result.fail(new SeatRequired({ message: `Nobody holds seat ${identity.seat}.` }))
      : Result.succeed(seat)
  }
  if (seat === undefined || !isSameHash(seat.tokenHash, identity.tokenHash)) {
    const wasKicked = room.kicked.some((hash) => isSameHash(hash, identity.tokenHash))
    return Result.fail(wasKicked ? kicked() : invalidToken())
  }
  return identity.hold === undefined || identity.hold === seat.hold
    ? Result.succeed(seat)
    : Result.fail(seatTakenOver())
}
