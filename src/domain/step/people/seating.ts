/** The part of the step that hands out seats and takes them back. */
import { Result } from "effect"
import type { EntryWrite } from "../../entries.ts"
import { InvalidInput, RoomClosed, RoomFull, SeatRequired } from "../../errors.ts"
import { attemptsBehind, type Claim, holdersAfter, isDisplaced } from "../../holders.ts"
import type { LeaveReason } from "../../machine/definition.ts"
import { isMatch, lobbyEntryOf, playerJson } from "../../people.ts"
import type { Outcome, Requests, Seated } from "../../request.ts"
import { isSameHash, type Room, type Seat, seatOf, seatTakenOver } from "../../room.ts"
import { Misfit } from "../../values/codec.ts"
import type { Json } from "../../values/json.ts"
import { checkedView } from "../../views.ts"
import { create } from "../create.ts"
import { restartGrace, setOnline } from "./presence.ts"
import { roomOver } from "../run-rule.ts"
import { freeing, stillHeld, taking, withSeat } from "./seats.ts"
import type { Transition } from "../transition.ts"

/** The answer for a seat, unless a rule has just kicked it. */
const seated = (transition: Transition, { seat, hold, tokenHash }: Seat): Outcome<Seated> => {
  const room = transition.room!
  return Result.flatMap(seatOf(room, { role: "player", seat, tokenHash }), () => {
    const checked = checkedView(room, seat)
    const view = checked === undefined ? transition.view(room, seat) : Result.succeed(checked)
    return Result.map(view, (view) => ({
      seat,
      hold,
      version: room.version,
      view,
      over: room.over
    }))
  })
}

const attemptOf = (claim: Claim | undefined): Pick<Seat, "attempt"> =>
  claim?.attempt === undefined ? {} : { attempt: claim.attempt }

const takeOver = (
  transition: Transition,
  before: Seat,
  {
    claim,
    connects
  }: { readonly claim?: Claim | undefined; readonly connects?: boolean | undefined },
  tokenHash = before.tokenHash
): Outcome<Seated> => {
  const behind = attemptsBehind(before, claim)
  if (behind > 0 || isDisplaced(before.holders, claim)) return Result.fail(seatTakenOver())
  return Result.flatMap(seated(transition, before), () => {
    const holders = holdersAfter(before.holders, claim, tokenHash !== before.tokenHash)
    // A node may forward one attempt twice, and the second copy must not shut the first out.
    const hold = behind === 0 ? before.hold : before.hold + 1
    const { attempt: _, ...kept } = before
    const seat = { ...kept, tokenHash, hold, holders, ...attemptOf(claim) }
    transition.room = withSeat(transition.room!, seat.seat, seat, transition.writes)
    if (connects) setOnline(transition, seat, true)
    else restartGrace(transition, seat.seat)
    return seated(transition, seat)
  })
}

/** No player counts as `{}`. A machine that declares none saves none. */
const checkPlayer = (transition: Transition, given: unknown): Outcome<Json | undefined> => {
  const { rules } = transition
  const sent = given ?? {}
  try {
    return Result.succeed(rules.player && playerJson(rules, rules.player.decode(sent), sent))
  } catch (cause) {
    if (!(cause instanceof Misfit)) throw cause
    const field = cause.field === "" ? "player" : `player.${cause.field}`
    return Result.fail(new InvalidInput({ message: cause.message, field }))
  }
}

const full = (): RoomFull => new RoomFull({ message: "This room has no free seat." })

const takeFreeSeat = (transition: Transition, request: Requests["Join"]): Outcome<Seat> => {
  const { rules, environment } = transition
  const { tokenHash, user, claim } = request
  const room = transition.room!
  const place = room.seats.indexOf(undefined)
  if (place < 0) return Result.fail(full())
  return Result.flatMap(checkPlayer(transition, request.player), (player) => {
    const seat: Seat = {
      seat: place,
      tokenHash,
      user,
      hold: 0,
      holders: holdersAfter([], claim, true),
      ...attemptOf(claim),
      acted: false,
      ...(player !== undefined && { player })
    }
    const writes: Array<EntryWrite> = []
    const taken = taking(rules, room, seat, environment.now, writes)
    return Result.map(transition.apply(...taken, writes), () => seat)
  })
}

const closed = (): RoomClosed => new RoomClosed({ message: "This room takes no new players." })

const joinAnew = (
  transition: Transition,
  request: Requests["Join"],
  isNew: boolean
): Outcome<Seated> => {
  const { match } = request
  const before = transition.room!
  if (before.over) return Result.fail(roomOver())
  const taken = transition.guarded(
    { rule: "join rule", input: request.player },
    (): Outcome<Seat> => {
      // The rules may have been deployed since the room's last change.
      const { open, listing } = lobbyEntryOf(transition.rules, before)
      if (open !== before.open || listing !== before.listing)
        transition.room = { ...before, open, listing }
      const isPassedOver = match && !isNew && (before.private || !isMatch(listing, match.where))
      return !open || isPassedOver ? Result.fail(closed()) : takeFreeSeat(transition, request)
    }
  )
  if (isNew && Result.isSuccess(taken)) {
    const fits = [before, transition.room!].some(({ listing }) => isMatch(listing, match!.where))
    const message = 'A new room with these options would not match "where".'
    if (!fits) return Result.fail(new InvalidInput({ message, field: "where" }))
  }
  return Result.flatMap(taken, (seat) => {
    const held = stillHeld(transition.room!, seat)
    if (request.connects && held) setOnline(transition, held, true)
    return seated(transition, seat)
  })
}

/** `undefined` if there is no room to join. */
export const join = (
  transition: Transition,
  request: Requests["Join"]
): Outcome<Seated> | undefined => {
  const { tokenHash, user, match } = request
  if (transition.room === undefined) {
    if (match?.options === undefined) return undefined
    const joined = Result.flatMap(
      create(transition, { private: false, options: match.options }),
      () => joinAnew(transition, request, true)
    )
    if (Result.isFailure(joined)) transition.discard(false)
    return joined
  }
  // A join that was to create the room has drawn a code that is in use, unless it is a retry.
  const wantsNew = match?.options !== undefined
  const own = transition.room.seats.find(
    (seat) =>
      seat !== undefined &&
      (isSameHash(seat.tokenHash, tokenHash) || (user !== null && seat.user === user && !wantsNew))
  )
  if (own) return takeOver(transition, own, request, tokenHash)
  return wantsNew ? Result.fail(full()) : joinAnew(transition, request, false)
}

export const resume = (
  transition: Transition,
  room: Room,
  request: Requests["Resume"]
): Outcome<Seated> =>
  Result.flatMap(seatOf(room, request.player), (seat) => takeOver(transition, seat!, request))

const free = (transition: Transition, seat: Seat, reason: LeaveReason): Outcome<null> => {
  const writes: Array<EntryWrite> = []
  const freed = freeing(transition.rules, transition.room!, seat, reason, writes)
  return transition.guarded({ rule: "leave rule", seat: seat.seat }, () =>
    Result.map(transition.apply(...freed, writes), () => null)
  )
}

export const leave = (
  transition: Transition,
  room: Room,
  { player, unlessActed }: Requests["Leave"]
): Outcome<null> =>
  Result.flatMap(seatOf(room, player), (seat) =>
    // A finished room keeps its seats, so that a player can come back to see the result.
    room.over || (unlessActed && seat!.acted)
      ? Result.succeed(null)
      : free(transition, seat!, "left")
  )

export const kick = (
  transition: Transition,
  room: Room,
  { seat }: Requests["Kick"]
): Outcome<null> =>
  room.seats[seat] === undefined
    ? Result.fail(new SeatRequired({ message: `Nobody holds seat ${seat}.` }))
    : free(transition, room.seats[seat], "kicked")
