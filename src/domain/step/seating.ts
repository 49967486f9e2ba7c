/** The part of the step that makes rooms and hands out their seats. */
import { Record, Result } from "effect"
import { Misfit } from "../values/codec.ts"
import { InvalidInput, type RoomError, RoomFull } from "../errors.ts"
import { type Claim, holdersAfter, isDisplaced } from "../holders.ts"
import { limits } from "../limits.ts"
import { dropReceipts, findReceipt, keyReused } from "../receipts.ts"
import type { Answers, Requests, Seated } from "../request.ts"
import { isSameHash, type Room, type Seat, seatOf, SEATS, seatTakenOver } from "../room.ts"
import { isSeatCount } from "../machine/rules.ts"
import { roomOver, type Transition } from "./transition.ts"
import { emptyTree } from "../values/tree.ts"

export const create = (
  transition: Transition,
  request: Requests["Create"]
): Result.Result<Answers["Create"], RoomError> => {
  const { rules, environment } = transition
  const { retry } = request
  if (transition.room !== undefined) {
    const receipt = retry && findReceipt(transition.room.receipts, "operator", retry.key)
    if (receipt !== undefined && receipt.mark !== retry?.mark) return Result.fail(keyReused())
    return Result.succeed({
      created: receipt !== undefined,
      capacity: transition.room.seats.length
    })
  }
  const { seats = 0, init } = rules.definition
  let options: unknown
  let capacity: number
  try {
    options = rules.options.decode(request.options ?? {})
    capacity = typeof seats === "number" ? seats : seats(options)
    if (typeof seats !== "number" && !isSeatCount(capacity)) {
      throw new RangeError(`A room has 1 to ${limits.seats} seats, not ${capacity}`)
    }
  } catch (cause) {
    return cause instanceof Misfit
      ? Result.fail(new InvalidInput({ message: cause.message, field: cause.field }))
      : transition.fault("seats", cause)
  }

  const blank: Room = {
    version: -1,
    state: undefined,
    stateJson: null,
    entries: Record.map(rules.entries, () => emptyTree<string, unknown>()),
    seats: Array.from({ length: capacity }, () => undefined),
    timers: {},
    receipts: {},
    private: request.private,
    over: false,
    createdAt: environment.now,
    changedAt: environment.now,
    wakeAt: Infinity
  }
  const proposal = transition.propose("init", blank, undefined, true, (context) => {
    context.options = options
    return { state: init(context as never) }
  })
  return Result.map(proposal, (accepted) => {
    transition.accept(accepted, "create", null, undefined, request.options)
    if (retry !== undefined) transition.remember("operator", retry, { version: 0, reply: null })
    return { created: true, capacity }
  })
}

/** Makes `room` the transition's room, with `seat` put at its place or the place freed. */
export const setSeat = (
  transition: Transition,
  room: Room,
  place: number,
  seat: Seat | undefined
): void => {
  // A seat is saved under its token's hash, which lets a retried quick match find its room.
  const before = room.seats[place]
  if (before !== undefined && before.tokenHash !== seat?.tokenHash) {
    transition.writes.push({ collection: SEATS, key: before.tokenHash, value: undefined })
  }
  if (seat !== undefined) {
    transition.writes.push({ collection: SEATS, key: seat.tokenHash, value: seat })
  }
  transition.room = { ...room, seats: room.seats.with(place, seat) }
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
): Result.Result<Seated, RoomError> => {
  if (isDisplaced(seat.holders, claim)) return Result.fail(seatTakenOver())
  return Result.map(transition.view(room, seat.seat), (view) => {
    const holders = holdersAfter(seat.holders, claim, tokenHash !== seat.tokenHash)
    const held = { ...seat, tokenHash, hold: seat.hold + 1, holders }
    setSeat(transition, room, seat.seat, held)
    return seated(room, held, view)
  })
}

export const join = (
  transition: Transition,
  room: Room,
  { tokenHash, user, claim }: Requests["Join"]
): Result.Result<Seated, RoomError> => {
  const own = room.seats.find(
    (seat) =>
      seat !== undefined &&
      (isSameHash(seat.tokenHash, tokenHash) || (user !== null && seat.user === user))
  )
  if (own !== undefined) return takeOver(transition, room, own, claim, tokenHash)
  if (room.over) return Result.fail(roomOver())
  const place = room.seats.indexOf(undefined)
  if (place < 0) return Result.fail(new RoomFull({ message: "This room has no free seat." }))

  const holders = holdersAfter([], claim, true)
  const seat: Seat = { seat: place, tokenHash, user, hold: 0, holders, acted: false }
  const rule = transition.rules.definition.join
  const proposal = transition.propose("join rule", room, seat, true, (context) =>
    rule === undefined ? {} : rule(room.state, context as never)
  )
  return Result.flatMap(proposal, (accepted) =>
    Result.map(transition.view(accepted.room, place), (view) => {
      transition.accept(accepted, "join", null, seat, null)
      setSeat(transition, accepted.room, place, seat)
      return seated(accepted.room, seat, view)
    })
  )
}

export const resume = (
  transition: Transition,
  room: Room,
  { player, claim }: Requests["Resume"]
): Result.Result<Seated, RoomError> =>
  Result.flatMap(seatOf(room, player), (seat) => takeOver(transition, room, seat!, claim))

export const leave = (
  transition: Transition,
  room: Room,
  { player, unlessActed }: Requests["Leave"]
): Result.Result<null, RoomError> =>
  Result.flatMap(seatOf(room, player), (found) => {
    const seat = found!
    // A finished room keeps its seats, so that a player can come back to see the result.
    if (room.over || (unlessActed && seat.acted)) return Result.succeed(null)
    const rule = transition.rules.definition.leave
    const proposal = transition.propose("leave rule", room, seat, true, (context) =>
      rule === undefined ? {} : rule(room.state, context as never)
    )
    return Result.map(proposal, (accepted) => {
      transition.accept(accepted, "leave", null, seat, null)
      const receipts = dropReceipts(room.receipts, seat.seat, transition.writes)
      setSeat(transition, { ...accepted.room, receipts }, seat.seat, undefined)
      return null
    })
  })
