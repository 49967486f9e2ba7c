/**
 * The one pure step: (room, request, time, randomness) → next room and answer. Every engine,
 * transport and test goes through it, so a join, a timer or a receipt is as atomic as a move.
 */
import { Record, Result } from "effect"
import { Misfit } from "../values/codec.ts"
import type { Activity, Environment } from "./context.ts"
import {
  InvalidInput,
  OperatorOnly,
  type RoomError,
  SeatRequired,
  StaleVersion,
  UnknownCommand
} from "../errors.ts"
import { findReceipt, keyReused, type Receipt, type SavedAnswer } from "../receipts.ts"
import type { Answers, Command, Identity, Kind, Outcome, Request, Retry, Sent } from "../request.ts"
import { type Room, roomNotFound, type Seat, seatOf } from "../room.ts"
import type { CommandRule, Rules } from "../machine/rules.ts"
import { create, join, leave, resume, setSeat } from "./seating.ts"
import { wake } from "./timers.ts"
import { rejected, Transition } from "./transition.ts"

export interface Step {
  readonly transition: Transition
  /** One for each request. */
  readonly outcomes: ReadonlyArray<Outcome>
}

const handle = <K extends Kind>(transition: Transition, request: Request<K>): Outcome => {
  const { room, environment } = transition
  // Timers go first, so no command slips in after a deadline while the alarm is on its way.
  if (room !== undefined && room.wakeAt <= environment.now) wake(transition, room)
  const handler: (transition: Transition, request: Request<K>) => Outcome =
    handlers[request.kind as K]
  return transition.guarded(activityOf(request as Request), () => handler(transition, request))
}

const activityOf = (request: Request): Activity => {
  if (request.kind === "Send")
    return { rule: `command "${request.command.name}"`, input: request.command.input }
  if (request.kind === "Create") return { rule: "init", input: request.options }
  return {
    rule: request.kind === "Join" ? "join rule" : request.kind === "Leave" ? "leave rule" : "view"
  }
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

const send = (transition: Transition, identity: Identity, command: Command): Outcome<Sent> => {
  const { rules } = transition
  const rule = rules.commands.get(command.name)
  if (rule === undefined) return Result.fail(unknownCommand(rules, command.name))
  const input = decodeInput(transition, rule, command)
  if (Result.isFailure(input)) return Result.fail(input.failure)

  if (transition.room === undefined && command.create) {
    const created = create(transition, { private: false, options: {} })
    if (Result.isFailure(created)) return Result.fail(created.failure)
  }
  const { room } = transition
  if (room === undefined) return missing(transition)
  const found = seatOf(room, identity)
  if (Result.isFailure(found)) return Result.fail(found.failure)
  const seat = found.success
  const refusal = checkSender(rule, command, identity, seat)
  if (refusal !== undefined) return Result.fail(refusal)

  const { retry } = command
  if (retry === undefined) return apply(transition, room, seat, rule, command, input.success)

  const owner = identity.role === "player" ? identity.seat : "operator"
  const receipt = findReceipt(room.receipts, owner, retry.key)
  if (receipt !== undefined && !supersedes(retry, receipt)) return replay(retry, receipt)
  const result = apply(transition, room, seat, rule, command, input.success)
  const answer = savedAnswer(result)
  if (answer !== undefined) transition.remember(owner, retry, answer)
  return result
}

const apply = (
  transition: Transition,
  room: Room,
  seat: Seat | undefined,
  rule: CommandRule,
  command: Command,
  input: unknown
): Outcome<Sent> => {
  if (command.ifVersion !== undefined && command.ifVersion !== room.version) {
    const message = `The room is at version ${room.version}, not ${command.ifVersion}.`
    return Result.fail(new StaleVersion({ message, version: room.version }))
  }
  const proposal = transition.propose(rule.label, room, seat, false, (context) =>
    rule.run(room.state, input, context)
  )
  if (Result.isFailure(proposal)) return Result.fail(proposal.failure)
  const { room: next, reply } = proposal.success

  let sent: Sent = { version: next.version, reply }
  if (command.withView) {
    const view = transition.view(next, seat?.seat)
    if (Result.isFailure(view)) return Result.fail(view.failure)
    sent = { version: next.version, reply, view: view.success }
  }
  if (next !== room) {
    transition.accept(proposal.success, "command", command.name, seat, rule.input && command.input)
    if (seat?.acted === false) setSeat(transition, next, seat.seat, { ...seat, acted: true })
  }
  return Result.succeed(sent)
}

const noInput = Result.succeed(undefined)

const decodeInput = (
  transition: Transition,
  rule: CommandRule,
  command: Command
): Outcome<unknown> => {
  if (rule.input === undefined) return noInput
  try {
    return Result.succeed(rule.input.decode(command.input === undefined ? {} : command.input))
  } catch (cause) {
    return cause instanceof Misfit
      ? Result.fail(new InvalidInput({ message: cause.message, field: cause.field }))
      : transition.fault(rule.label, cause)
  }
}

const checkSender = (
  rule: CommandRule,
  { name }: Command,
  identity: Identity,
  seat: Seat | undefined
): RoomError | undefined => {
  if (rule.operatorOnly) {
    if (identity.role === "operator") return undefined
    return new OperatorOnly({ message: `Only the operator may send "${name}".` })
  }
  if (seat !== undefined) return undefined
  const fix = identity.role === "operator" ? "Name the seat to act for" : "Join the room first"
  return new SeatRequired({ message: `"${name}" is sent from a seat. ${fix}.` })
}

const unknownCommand = (rules: Rules, name: string): UnknownCommand => {
  const known = [...rules.commands.keys()].join(", ")
  const quoted = JSON.stringify(name.slice(0, 64))
  return new UnknownCommand({
    message: `${rules.name} has no command ${quoted}. It has: ${known}.`
  })
}

const supersedes = (retry: Retry, receipt: Receipt): boolean =>
  typeof retry.mark === "number" && typeof receipt.mark === "number" && retry.mark > receipt.mark

const replay = (retry: Retry, { mark, answer }: Receipt): Outcome<Sent> => {
  if (retry.mark !== mark) return Result.fail(keyReused())
  return "code" in answer
    ? Result.fail(rejected(answer.code, answer.details))
    : Result.succeed(answer)
}

/** Only a rule's verdict is remembered. After any other failure a retry starts afresh. */
const savedAnswer = (result: Outcome<Sent>): SavedAnswer | undefined => {
  if (Result.isSuccess(result)) return result.success
  const { failure } = result
  return failure._tag === "Rejected" ? { code: failure.code, details: failure.details } : undefined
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
    state: room.stateJson,
    private: room.private,
    createdAt: room.createdAt,
    changedAt: room.changedAt,
    capacity: room.seats.length,
    seats: room.seats.flatMap((taken) =>
      taken === undefined ? [] : [{ seat: taken.seat, user: taken.user, view: view(taken.seat) }]
    ),
    timers: room.timers,
    entries: Record.map(room.entries, (tree) => tree.size)
  }
}

const handlers: {
  readonly [K in Kind]: (transition: Transition, request: Request<K>) => Outcome<Answers[K]>
} = {
  Create: create,
  Join: inRoom(join),
  Resume: inRoom((transition, room, { player }) => resume(transition, room, player)),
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
