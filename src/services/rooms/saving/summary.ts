/** What the store looks a room up by. It is written only when it changes. */
import { isActive, openSeats, type Room } from "../../../domain/room.ts"
import { orNever } from "../../../domain/saved/records.ts"
import type { Json } from "../../../domain/values/json.ts"
import { COMPANY, FOREVER, type RoomSummary, TOMBSTONE } from "../../stores/store.ts"

/** Nobody asks about the listing or the company of a room that takes no players. */
const listingOf = (room: Room): Json => (openSeats(room) > 0 ? room.listing : null)

const companyIn = (room: Room): number => {
  if (room.taken === 0 || openSeats(room) === 0) return COMPANY.nobody
  if (room.online > 0) return COMPANY.online
  return room.seats.some((seat) => seat && !seat.bot) ? COMPANY.seated : COMPANY.nobody
}

/** Gives nothing if the summary of `before` still holds. */
export const summaryAfter = (before: Room | undefined, room: Room): RoomSummary | undefined => {
  const listing = listingOf(room)
  const company = companyIn(room)
  const hasSameListing = before !== undefined && listingOf(before) === listing
  const hasSameCompany = before !== undefined && companyIn(before) === company
  const isAlike =
    hasSameListing &&
    hasSameCompany &&
    before.wakeAt === room.wakeAt &&
    before.over === room.over &&
    before.retainMs === room.retainMs &&
    openSeats(before) === openSeats(room) &&
    isActive(before) === isActive(room)
  if (isAlike) return undefined
  return {
    createdAt: room.createdAt,
    openSeats: room.isTombstone ? TOMBSTONE : openSeats(room),
    wakeAt: orNever(room.wakeAt),
    over: room.over,
    retainMs: Math.min(Math.ceil(room.retainMs ?? FOREVER), FOREVER),
    isActive: isActive(room),
    company,
    listing: hasSameListing && (hasSameCompany || listing === null) ? undefined : listing
  }
}
