/** The part of the step that knows who is connected, and frees a seat whose holder stays away. */
import { Result } from "effect"
import type { EntryWrite } from "../../entries.ts"
import type { Outcome, Requests } from "../../request.ts"
import { type Room, type Seat, seatOf } from "../../room.ts"
import type { RuleRun } from "../run-rule.ts"
import { freeing, stillHeld, withGrace, withSeat } from "./seats.ts"
import type { Transition } from "../transition.ts"

/** Presence is a fact, so it changes even if the machine's rule for that, or a view, fails. */
export const setOnline = (transition: Transition, before: Seat, online: boolean): void => {
  const { rules, environment } = transition
  const { presence } = rules.definition
  if ((before.online === true) === online || (online && presence === undefined)) return
  const seat = { ...before, online }
  const writes: Array<EntryWrite> = []
  const seated = withSeat(transition.room!, seat.seat, seat, writes)
  const room = withGrace(rules, seated, seat.seat, online ? undefined : environment.now, writes)

  const kind = online ? "online" : "offline"
  const rule = room.over ? undefined : presence?.[kind]
  const change = { kind, name: null, input: null } as const
  const bare: RuleRun = { label: `${kind} rule`, change, seat, always: true, run: undefined }
  const run: RuleRun["run"] = rule && ((state, context) => rule(state, context as never))
  if (run !== undefined && transition.react(room, { ...bare, run }, [...writes])) return
  if (transition.react(room, bare, [...writes])) return
  transition.room = { ...room, version: room.version + 1, views: undefined }
  for (const write of writes) transition.writes.push(write)
}

export const notePresence = (
  transition: Transition,
  room: Room,
  { player, online }: Requests["Presence"]
): Outcome<null> => {
  const seat = Result.getOrUndefined(seatOf(room, player))
  if (seat !== undefined) setOnline(transition, seat, online)
  return Result.succeed(null)
}

/** A request from a seat that has no connection shows that its holder is still there. */
export const restartGrace = (transition: Transition, place: number): void => {
  const { rules, environment, room, writes } = transition
  const seat = room?.seats[place]
  if (rules.graceMs === Infinity || seat === undefined || seat.online) return
  transition.room = withGrace(rules, room!, place, environment.now, writes)
}

/** Whether the room's presence was saved by an earlier server, whose connections are gone. */
export const isPresenceStale = ({ rules, environment }: Transition, room: Room): boolean =>
  rules.definition.presence === undefined
    ? room.online > 0
    : room.servedSince !== (environment.servingSince ?? 0)

/** Nobody is online until they come back, and every grace counts from when they could. */
export const correctPresence = (transition: Transition): void => {
  const { rules, environment, writes } = transition
  const { servingSince = 0 } = environment
  const taken = transition.room!.seats.filter((seat) => seat !== undefined)
  let room: Room = { ...transition.room!, servedSince: servingSince }
  for (const seat of taken) {
    room = seat.online
      ? withSeat(room, seat.seat, { ...seat, online: false }, writes)
      : withGrace(rules, room, seat.seat, servingSince, writes)
  }
  transition.room = room
  // Only now, or one seat's rule would take the others for online.
  for (const seat of taken) {
    const held = seat.online ? stillHeld(transition.room, seat) : undefined
    if (held !== undefined) setOnline(transition, { ...held, online: true }, false)
  }
}

/** `room` is the transition's without the seat's timer. Returns whether that is dealt with. */
export const endGrace = (
  transition: Transition,
  room: Room,
  place: number,
  writes: Array<EntryWrite>
): boolean => {
  const { rules, environment } = transition
  const seat = room.seats[place]
  const healthySince = environment.healthySince?.() ?? -Infinity
  if (
    seat !== undefined &&
    healthySince + rules.graceMs <= environment.now &&
    rules.graceMs < Infinity
  ) {
    return transition.react(...freeing(rules, room, seat, "absent", writes), writes)
  }
  transition.room = withGrace(rules, room, place, seat && healthySince, writes)
  for (const write of writes) transition.writes.push(write)
  return true
}
