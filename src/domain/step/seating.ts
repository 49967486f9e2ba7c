/** The part of the step that hands out seats and takes them back. */
import { Result } from "effect"
import { RoomFull } from "../errors.ts"
import { type Claim, holdersAfter, isDisplaced } from "../holders.ts"
import { dropReceipts } from "../receipts.ts"
import type { Outcome, Requests, Seated } from "../request.ts"
import { isSameHash, type Room, type Seat, seatOf, SEATS, seatTakenOver } from "../room.ts"
import { checkedView } from "../views.ts"
import { roomOver } from "./run-rule.ts"
import type { Transition } from "./transition.ts"

const withSeat = (room: Room, place: number, seat: Seat | undefined): Room => ({
  ...room,
  seats: room.seats.with(place, seat),
  taken: room.taken + (seat ? 1 : 0) - (room.seats[place] ? 1 : 0)
})

/** A seat is saved under its token's hash, which lets a retried quick match find its room. */
const saveSeat = (
  { writes }: Transition,
  before: Seat | undefined,
  seat: Seat | undefined
): void => {
  if (before !== undefined && before.tokenHash !== seat?.tokenHash) {
    writes.push({ collection: SEATS, key: before.tokenHash, value: undefined })
  }
  if (seat !== undefined) writes.push({ collection: SEATS, key: seat.tokenHash, value: seat })
}

/** Changes what no view can show of a taken seat in the transition's room. */
export const updateSeat = (transition: Transition, seat: Seat): void => {
  const room = transition.room!
  saveSeat(transition, room.seats[seat.seat], seat)
  transition.room = withSeat(room, seat.seat, seat)
}

/** Takes or frees a seat, if the machine's rule for that agrees. */
const changeSeat = (
  transition: Transition,
  room: Room,
  kind: "join" | "leave",
  seat: Seat
): Outcome<Room> => {
  const label = `${kind} rule`
  const rule = transition.rules.definition[kind]
  const [before, after] = kind === "join" ? [undefined, seat] : [seat, undefined]
  const proposal = transition.guarded({ rule: label, seat: seat.seat }, () =>
    transition.propose(withSeat(room, seat.seat, after), {
      label,
      seat,
      always: true,
      run: (state, context) => (rule === undefined ? {} : rule(state, context as never))
    })
  )
  return Result.map(proposal, (accepted) => {
    transition.accept(accepted, { kind, name: null, seat: seat.seat, input: null })
    saveSeat(transition, before, after)
    return accepted.room
  })
}

const seated = (room: Room, { seat, hold }: Seat, view: Seated["view"]): Seated => ({
  seat,
  hold,
  version: room.version,
  view,
  over: room.over
})

const takeOver = (
  transition: Transition,
  room: Room,
  seat: Seat,
  claim: Claim | undefined,
  tokenHash = seat.tokenHash
): Outcome<Seated> => {
  if (isDisplaced(seat.holders, claim)) return Result.fail(seatTakenOver())
  return Result.map(transition.view(room, seat.seat), (view) => {
    const holders = holdersAfter(seat.holders, claim, tokenHash !== seat.tokenHash)
    const held = { ...seat, tokenHash, hold: seat.hold + 1, holders }
    updateSeat(transition, held)
    return seated(room, held, view)
  })
}

export const join = (
  transition: Transition,
  room: Room,
  { tokenHash, user, claim }: Requests["Join"]
): Outcome<Seated> => {
  const own = room.seats.find(
    (seat) =>
      seat !== undefined &&
      (isSameHash(seat.tokenHash, tokenHash) || (user !== null && seat.user === user))
  )
  if (own !== undefined) return takeOver(transition, room, own, claim, tokenHash)
  if (room.over) return Result.fail(roomOver())
  const place = room.seats.indexOf(undefined)
  if (place < 0) return Result.fail(new RoomFull({ message: "This room has no free seat." }))

  const seat: Seat = { seat: place, tokenHash, user, hold: 0, holders: holdersAfter([], claim, true), acted: false }
  return Result.map(changeSeat(transition, room, "join", seat), (joined) =>
    seated(joined, seat, checkedView(joined, place)!)
  )
}

export const resume = (transition: Transition, room: Room, { player, claim }: Requests["Resume"]): Outcome<Seated> =>
  Result.flatMap(seatOf(room, player), (seat) => takeOver(transition, room, seat!, claim))

export const leave = (
  transition: Transition,
  room: Room,
  { player, unlessActed }: Requests["Leave"]
): Outcome<null> =>
  Result.flatMap(seatOf(room, player), (found) => {
    const seat = found!
    // A finished room keeps its seats, so that a player can come back to see the result.
    if (room.over || (unlessActed && seat.acted)) return Result.succeed(null)
    return Result.map(changeSeat(transition, room, "leave", seat), (left) => {
      const receipts = dropReceipts(left.receipts, seat.seat, transition.writes)
      transition.room = { ...left, receipts }
      return null
    })
  })
