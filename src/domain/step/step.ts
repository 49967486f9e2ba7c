/**
 * The one pure step: (room, requests, time, randomness) → next room and answers. Every engine,
 * transport and test goes through it, so a join, a timer or a receipt is as atomic as a move.
 */
import { Record, Result } from "effect"
import { OutboxPending } from "../errors.ts"
import type { Rules } from "../machine/rules.ts"
import { hasSettled, inspectOutbox, readDue } from "../outbox/read.ts"
import { deliver, forget } from "../outbox/receive.ts"
import { dueSenders } from "../outbox/senders.ts"
import { settle } from "../outbox/settle.ts"
import { keepSenders } from "../outbox/tombstone.ts"
import type { Answers, Identity, Kind, Outcome, Request, Snapshot } from "../request.ts"
import { isPlayedByBot, type Room, roomNotFound, seatOf } from "../room.ts"
import { promptBots } from "./people/bots.ts"
import type { Environment } from "./environment.ts"
import { create } from "./create.ts"
import { notePresence, restartGrace } from "./people/presence.ts"
import { join, kick, leave, resume } from "./people/seating.ts"
import { send } from "./send.ts"
import { signal } from "./people/signal.ts"
import { mustWake, wake } from "./timers.ts"
import { Transition } from "./transition.ts"

export interface Step {
  readonly transition: Transition
  /** One for each request. */
  readonly outcomes: ReadonlyArray<Outcome>
}

/** An alarm leaves the rest for its next request, so that other rooms get their turn. */
const TIMERS_PER_TICK = 1000

const TIMERS_SHOWN = 20

const handle = <K extends Kind>(transition: Transition, request: Request<K>): Outcome => {
  const { room } = transition
  // Timers go first, so no command slips in after a deadline while the alarm is on its way.
  if (room !== undefined && mustWake(transition, room)) {
    wake(transition, request.kind === "Tick" ? TIMERS_PER_TICK : Infinity)
  }
  const handler: (transition: Transition, request: Request<K>) => Outcome =
    handlers[request.kind as K]
  const outcome = handler(transition, request)
  if (transition.rules.definition.bot !== undefined && transition.room?.version !== room?.version) {
    promptBots(transition)
  }
  return outcome
}

/** Applies the requests in order, each as if it had come alone. */
export const step = (
  rules: Rules,
  room: Room | undefined,
  requests: ReadonlyArray<Request>,
  environment: Environment
): Step => {
  const transition = new Transition(rules, room, environment)
  const outcomes = requests.map((request) => handle(transition, request))
  if (transition.senders.byKey.size > 0) keepSenders(transition, room)
  return { transition, outcomes }
}

const missing = ({ rules, environment }: Transition): Outcome<never> =>
  Result.fail(roomNotFound({ machine: rules.name, id: environment.id }))

const inRoom =
  <R, A>(handle: (transition: Transition, room: Room, request: R) => Outcome<A>) =>
  (transition: Transition, request: R): Outcome<A> =>
    transition.room === undefined
      ? missing(transition)
      : handle(transition, transition.room, request)

/** A public room with no seats shows its first state before it exists. Nothing of that is saved. */
const readFirstState = (transition: Transition, identity: Identity): Outcome<Snapshot> => {
  const { rules } = transition
  if (rules.hasSeats || rules.operatorOnly) return missing(transition)
  const made = create(transition, { private: false, options: {} })
  const snapshot = Result.flatMap(made, () => read(transition, identity))
  transition.discard(false)
  // Its options have no defaults, so it has no first state until the operator gives them.
  return Result.isFailure(made) && made.failure._tag === "InvalidInput"
    ? missing(transition)
    : snapshot
}

const read = (transition: Transition, identity: Identity): Outcome<Snapshot> => {
  const { room } = transition
  if (room === undefined) return readFirstState(transition, identity)
  return Result.flatMap(seatOf(room, identity), (seat) => {
    if (identity.role === "player") restartGrace(transition, identity.seat)
    const { version, over } = room
    return Result.map(transition.view(room, seat?.seat), (view) => ({ version, view, over }))
  })
}

const inspect = (transition: Transition, room: Room): Answers["Inspect"] => {
  // A broken view must not hide the room from the one who has to mend it.
  const view = (seat?: number) =>
    seat === undefined && transition.rules.spectators === false
      ? null
      : Result.getOrElse(transition.view(room, seat), () => null)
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
      taken === undefined
        ? []
        : [
            {
              seat: taken.seat,
              user: taken.user,
              player: taken.player ?? null,
              online: taken.online === true,
              bot: isPlayedByBot(taken),
              view: view(taken.seat)
            }
          ]
    ),
    timers: room.timers,
    keyedTimers: {
      count: room.keyedTimers.byId.size,
      next: room.keyedTimers.byTime.toArray(TIMERS_SHOWN).map(([, timer]) => timer)
    },
    open: room.open,
    listing: room.listing,
    entries: Record.map(room.entries, ({ tree }) => tree.size),
    outbox: inspectOutbox(transition, room)
  }
}

const handlers: {
  readonly [K in Kind]: (transition: Transition, request: Request<K>) => Outcome<Answers[K]>
} = {
  Create: create,
  Join: (transition, request) => join(transition, request) ?? missing(transition),
  Resume: inRoom(resume),
  Presence: inRoom(notePresence),
  Leave: inRoom(leave),
  Kick: inRoom(kick),
  Remove: inRoom((transition, { outbox }, { force }) => {
    const { size } = outbox.byNumber
    if (size > 0 && !force) {
      const message = `The room has jobs or messages pending (${size}). Wait, or remove it by force.`
      return Result.fail(new OutboxPending({ message }))
    }
    transition.discard(true)
    return Result.succeed(null)
  }),
  Send: (transition, { identity, command }) => send(transition, identity, command),
  Signal: inRoom(signal),
  Read: (transition, { identity }) => read(transition, identity),
  Inspect: inRoom((transition, room) => Result.succeed(inspect(transition, room))),
  Tick: () => Result.succeed(null),
  Due: readDue,
  Settle: settle,
  Deliver: deliver,
  Senders: ({ senders, environment }, { most }) =>
    Result.succeed(dueSenders(senders, "ask", environment.now, most)),
  HasSettled: hasSettled,
  Forget: forget
}
