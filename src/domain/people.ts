/** What rules and the lobby learn of those who sit in a room. */
import { limits } from "./limits.ts"
import type { SeatInfo } from "./machine/context-types.ts"
import type { Rules } from "./machine/rules.ts"
import { isPlayedByBot, type Room, type Seat } from "./room.ts"
import { stateFor } from "./state.ts"
import { type Codec, Misfit } from "./values/codec.ts"
import { freeze } from "./values/freeze.ts"
import { bytesOf, isPlainObject, type Json, own, toJson } from "./values/json.ts"

/** What a join or a migration gives, as it is saved. Throws a `Misfit`. */
export const playerJson = ({ player: codec }: Rules, given: unknown, sent?: unknown): Json => {
  const json = toJson(codec!.encode(given, sent))
  if (bytesOf(json) <= limits.playerBytes) return json
  throw new Misfit("Invalid player", "", `it may take ${limits.playerBytes} bytes at most`)
}

/** A seat that was taken before its machine declared `player` has `{}`. Throws a `Misfit`. */
export const playerOf = (codec: Codec, { player = {} }: Seat): unknown => codec.decode(player)

const infos = new WeakMap<Seat, SeatInfo>()
const rosters = new WeakMap<Room["seats"], ReadonlyArray<SeatInfo>>()

export const infoOf = (rules: Rules, taken: Seat): SeatInfo => {
  let info = infos.get(taken)
  if (info === undefined) {
    const player = rules.player === undefined ? {} : playerOf(rules.player, taken)
    const { seat, online = false } = taken
    info = freeze({ seat, player, online, bot: isPlayedByBot(taken) })
    infos.set(taken, info)
  }
  return info
}

/** The taken seats in order. It is the same list until a seat changes, so views share it. */
export const rosterOf = (rules: Rules, { seats }: Room): ReadonlyArray<SeatInfo> => {
  let roster = rosters.get(seats)
  if (roster === undefined) {
    roster = Object.freeze(seats.flatMap((taken) => (taken ? [infoOf(rules, taken)] : [])))
    rosters.set(seats, roster)
  }
  return roster
}

/** What the lobby shows of a room. Throws what the machine's `open` or `listing` throws. */
export const lobbyEntryOf = (rules: Rules, room: Room): Pick<Room, "open" | "listing"> => {
  const { open, listing: describe } = rules.definition
  const state = stateFor(rules.state, room.state)
  const isOpen = open === undefined || Boolean(open(state))
  if (describe === undefined) return { open: isOpen, listing: null }
  const listing = toJson(describe(state, { seats: rosterOf(rules, room) }))
  const text = JSON.stringify(listing)
  // The same listing keeps its identity, which is how a commit knows to leave it alone.
  if (text === JSON.stringify(room.listing)) return { open: isOpen, listing: room.listing }
  if ((listing !== null && !isPlainObject(listing)) || bytesOf(listing) > limits.listingBytes) {
    throw new TypeError(`A listing must be an object of at most ${limits.listingBytes} bytes`)
  }
  return { open: isOpen, listing: JSON.parse(text) }
}

/** Values that a listing's top-level fields must have. */
export type Where = Readonly<Record<string, string | number | boolean | null>>

export const isMatch = (listing: Json, where: Where): boolean =>
  Object.entries(where).every(
    ([key, value]) => isPlainObject(listing) && own(listing, key) === value
  )
