/** How a seat changes within a room, with what is saved for it. */
import type { EntryWrite } from "../../entries.ts"
import { withKeyedTimer } from "../../keyed-timers.ts"
import { limits } from "../../limits.ts"
import type { LeaveReason } from "../../machine/definition.ts"
import type { Rules } from "../../machine/rules.ts"
import { dropReceipts } from "../../receipts.ts"
import { type Room, type Seat, SEATS } from "../../room.ts"
import type { Json } from "../../values/json.ts"
import type { Context } from "../context.ts"
import type { RuleRun } from "../run-rule.ts"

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

/** The seat as it is after a rule, unless that has freed it or given it to a bot. */
export const stillHeld = ({ seats }: Room, { seat, tokenHash }: Seat): Seat | undefined =>
  seats[seat]?.tokenHash === tokenHash ? seats[seat] : undefined

/** Starts a seat's grace anew from a time or, with none, stops it. */
export const withGrace = (
  { graceMs }: Rules,
  room: Room,
  place: number,
  from: number | undefined,
  writes: Array<EntryWrite>
): Room => {
  const isEndless = from === undefined || room.over || room.seats[place]?.bot
  const endsAt = isEndless ? Infinity : Math.ceil(from + graceMs)
  const dueAt = Number.isSafeInteger(endsAt) ? endsAt : undefined
  const keyedTimers = withKeyedTimer(room.keyedTimers, GRACE, String(place), dueAt, writes)
  if (keyedTimers === room.keyedTimers) return room
  return { ...room, keyedTimers, wakeAt: Math.min(room.wakeAt, dueAt ?? Infinity) }
}

/** A seat for a bot. No token's hash has a colon, so nobody can claim it. */
export const botSeat = (version: number, place: number, player: Json | undefined): Seat => ({
  seat: place,
  tokenHash: `bot:${version}:${place}`,
  user: null,
  hold: 0,
  acted: false,
  bot: true,
  ...(player !== undefined && { player })
})

/** The room with a seat that was free, and the rule that goes with that. */
export const taking = (
  rules: Rules,
  room: Room,
  seat: Seat,
  now: number,
  writes: Array<EntryWrite>
): readonly [Room, RuleRun] => {
  const taken = withGrace(rules, withSeat(room, seat.seat, seat, writes), seat.seat, now, writes)
  const { join } = rules.definition
  const rule: RuleRun = {
    label: "join rule",
    change: { kind: "join", name: null, input: seat.player ?? null },
    seat,
    always: true,
    run: join && ((state, context) => join(state, context as never))
  }
  return [taken, rule]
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
    reason === "kicked" && !seat.bot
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
