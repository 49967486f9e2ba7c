/** How a seat changes within a room, with what is saved for it. */
import type { EntryWrite } from "../entries.ts"
import { withKeyedTimer } from "../keyed-timers.ts"
import { limits } from "../limits.ts"
import type { LeaveReason } from "../machine/definition.ts"
import type { Rules } from "../machine/rules.ts"
import { dropReceipts } from "../receipts.ts"
import { type Room, type Seat, SEATS } from "../room.ts"
import type { Context } from "./context.ts"
import type { RuleRun } from "./run-rule.ts"

/** The timer, keyed by seat, that frees one which has been offline for too long. */
export const GRACE = "$grace"

const count = (holds: unknown): number => (holds ? 1 : 0)

/** Puts a seat at its place, or frees the place. */
export const withSeat = (
  room: Room,
  place: number,
  seat: Seat | undefined,
  writes: Array<EntryWrite>
): Room => {
  // A seat is saved under its token's hash, which lets a retried quick match find its room.
  const before = room.seats[place]
  if (before !== undefined && before.tokenHash !== seat?.tokenHash) {
    writes.push({ collection: SEATS, key: before.tokenHash, value: undefined })
  }
  if (seat !== undefined) writes.push({ collection: SEATS, key: seat.tokenHash, value: seat })
  return {
    ...room,
    seats: room.seats.with(place, seat),
    taken: room.taken + count(seat) - count(before),
    online: room.online + count(seat?.online) - count(before?.online)
  }
}

/** Starts a seat's grace anew from a time or, with none, stops it. */
export const withGrace = (
  { graceMs }: Rules,
  room: Room,
  place: number,
  from: number | undefined,
  writes: Array<EntryWrite>
): Room => {
  const endsAt = from === undefined || room.over ? Infinity : Math.ceil(from + graceMs)
  const dueAt = Number.isSafeInteger(endsAt) ? endsAt : undefined
  const keyedTimers = withKeyedTimer(room.keyedTimers, GRACE, String(place), dueAt, writes)
  if (keyedTimers === room.keyedTimers) return room
  return { ...room, keyedTimers, wakeAt: Math.min(room.wakeAt, dueAt ?? Infinity) }
}

/** The room without a seat and all that was its holder's, and the rule that goes with that. */
export const freeing = (
  rules: Rules,
  room: Room,
  seat: Seat,
  reason: LeaveReason,
  writes: Array<EntryWrite>
): readonly [Room, RuleRun] => {
  const freed = withGrace(
    rules,
    withSeat(room, seat.seat, undefined, writes),
    seat.seat,
    undefined,
    writes
  )
  const receipts = dropReceipts(room.receipts, seat.seat, writes)
  const kicked =
    reason === "kicked"
      ? [...room.kicked, seat.tokenHash].slice(-limits.rememberedKicks)
      : room.kicked
  const { leave } = rules.definition
  const run = (state: unknown, context: Context) => {
    context.reason = reason
    return leave!(state, context as never)
  }
  const rule: RuleRun = {
    label: "leave rule",
    change: { kind: "leave", name: reason === "left" ? null : reason, input: null },
    seat,
    always: true,
    run: leave === undefined || room.over ? undefined : run
  }
  return [{ ...freed, receipts, kicked }, rule]
}
