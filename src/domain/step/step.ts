/**
 * The one pure step: (room, requests, time, randomness) → next room and answers. Every engine,
 * transport and test goes through it, so a join, a timer or a receipt is as atomic as a move.
 */
import { Record, Result } from "effect"
import type { Rules } from "../machine/rules.ts"
import type { Answers, Kind, Outcome, Request } from "../request.ts"
import { type Room, roomNotFound, seatOf } from "../room.ts"
import type { Environment } from "./context.ts"
import { create } from "./create.ts"
import { join, leave, resume } from "./seating.ts"
import { send } from "./send.ts"
import { mustWake, wake } from "./timers.ts"
import { Transition } from "./transition.ts"

export interface Step {
  readonly transition: Transition
  /** One for each request. */
  readonly outcomes: ReadonlyArray<Outcome>
}

const handle = <K extends Kind>(transition: Transition, request: Request<K>): Outcome => {
  const { room } = transition
  // Timers go first, so no command slips in after a deadline while the alarm is on its way.
  if (room !== undefined && mustWake(transition, room)) wake(transition, room)
  const handler: (transition: Transition, request: Request<K>) => Outcome =
    handlers[request.kind as K]
  return handler(transition, request)
}

/** Applies the requests in order, each as if it had come alone. */
export const step = (
  rules: Rules,
  room: Room | undefined,
  requests: ReadonlyArray<Request>,
  environment: Environment
): Step => {
  const transition = new Transition(rules, room, environment)
  return { transition, outcomes: requests.map((request) => handle(transition, request)) }
}

const missing = ({ rules, environment }: Transition): Outcome<never> =>
  Result.fail(roomNotFound({ machine: rules.name, id: environment.id }))

const inRoom =
  <R, A>(handle: (transition: Transition, room: Room, request: R) => Outcome<A>) =>
  (transition: Transition, request: R): Outcome<A> =>
    transition.room === undefined
      ? missing(transition)
      : handle(transition, transition.room, request)

const inspect = (transition: Transition, room: Room): Answers["Inspect"] => {
  // A broken view must not hide the room from the one who has to mend it.
  const view = (seat?: number) => Result.getOrElse(transition.view(room, seat), () => null)
  return {
    version: room.version,
    view: view(),
    over: room.over,
    state: room.state.json,
    private: room.private,
    createdAt: room.createdAt,
    changedAt: room.changedAt,
    capacity: room.seats.length,
    seats: room.seats.flatMap((taken) =>
      taken === undefined ? [] : [{ seat: taken.seat, user: taken.user, view: view(taken.seat) }]
    ),
    timers: room.timers,
    entries: Record.map(room.entries, ({ tree }) => tree.size)
  }
}

const handlers: {
  readonly [K in Kind]: (transition: Transition, request: Request<K>) => Outcome<Answers[K]>
} = {
  Create: create,
  Join: inRoom(join),
  Resume: inRoom(resume),
  Leave: inRoom(leave),
  Send: (transition, { identity, command }) => send(transition, identity, command),
  Read: inRoom((transition, room, { identity }) =>
    seatOf(room, identity).pipe(
      Result.flatMap((seat) => transition.view(room, seat?.seat)),
      Result.map((view) => ({ version: room.version, view, over: room.over }))
    )
  ),
  Inspect: inRoom((transition, room) => Result.succeed(inspect(transition, room))),
  Tick: () => Result.succeed(null)
}
