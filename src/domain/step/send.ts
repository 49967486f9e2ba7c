/** The part of the step that applies a command, once however often it is sent. */
import { Result, Schema } from "effect"
import {
  isRetryable,
  OperatorOnly,
  RoomError,
  SeatRequired,
  StaleVersion,
  UnknownCommand
} from "../errors.ts"
import type { CommandRule, Rules } from "../machine/rules.ts"
import { findReceipt, keyReused, type Owner, type Receipt, type SavedAnswer } from "../receipts.ts"
import type { Address, Command, Identity, Outcome, Retry, Sent } from "../request.ts"
import { roomNotFound, type Seat, seatOf } from "../room.ts"
import type { Json } from "../values/json.ts"
import { checkedView } from "../views.ts"
import type { Context } from "./context.ts"
import { create } from "./create.ts"
import { decodeInput } from "./input.ts"
import { restartGrace } from "./people/presence.ts"
import { rejected } from "./run-rule.ts"
import { stillHeld, withSeat } from "./people/seats.ts"
import type { Transition } from "./transition.ts"

/** `from` is the room that has sent it, if one has. */
export const send = (
  transition: Transition,
  identity: Identity,
  command: Command,
  from?: Address
): Outcome<Sent> => {
  if (transition.room === undefined) {
    const made = makeRoomFor(transition, command)
    if (Result.isFailure(made)) return Result.fail(made.failure)
  }
  const room = transition.room!
  const seat = seatOf(room, identity)
  if (Result.isFailure(seat) && identity.role === "player") return Result.fail(seat.failure)
  if (identity.role === "player") restartGrace(transition, identity.seat)
  const { retry } = command
  // A receipt is looked for before anything else, since a deploy may have changed the command.
  const owner = retry && ownerOf(identity)
  const receipt = owner === undefined ? undefined : findReceipt(room.receipts, owner, retry!.key)
  const isRetry = receipt !== undefined && !supersedes(command, retry!, receipt)

  let outcome = isRetry
    ? replay(retry!, receipt)
    : Result.flatMap(seat, (sender) => applyCommand(transition, identity, sender, command, from))
  // A rule may have kicked its own sender, who then has neither a view nor receipts.
  const sender = Result.getOrUndefined(seat)
  const isKicked = sender && stillHeld(transition.room!, sender) === undefined
  if (command.withView && Result.isSuccess(outcome) && outcome.success.view === undefined) {
    const view = isKicked ? null : senderView(transition, sender?.seat)
    outcome = Result.succeed({ ...outcome.success, view })
  }
  const isFinal = Result.isSuccess(outcome) || !isRetryable(outcome.failure)
  if (owner !== undefined && !isRetry && isFinal && !(isKicked && identity.role === "player")) {
    transition.remember(owner, retry!, savedAnswer(command, outcome))
  }
  return outcome
}

/** A command that could not be applied creates nothing. */
const makeRoomFor = (transition: Transition, command: Command): Outcome => {
  const { rules, environment } = transition
  const rule = rules.commands.get(command.name)
  if (rule === undefined) return Result.fail(unknownCommand(rules, command.name))
  const input = transition.guarded({ rule: rule.label, input: command.input }, () =>
    decodeInput(rules, rule.input, command.input)
  )
  if (Result.isFailure(input)) return input
  return command.create
    ? create(transition, { private: false, options: {} })
    : Result.fail(roomNotFound({ machine: rules.name, id: environment.id }))
}

/** Checks and runs a command, with no thought of retries. */
export const applyCommand = (
  transition: Transition,
  identity: Identity,
  seat: Seat | undefined,
  { name, input: given, ifVersion }: Command,
  from: Address | undefined
): Outcome<Sent> => {
  const { rules } = transition
  const room = transition.room!
  const rule = rules.commands.get(name)
  if (rule === undefined) return Result.fail(unknownCommand(rules, name))
  const { label } = rule
  return transition.guarded({ rule: label, seat: seat?.seat, input: given }, (): Outcome<Sent> => {
    const input = decodeInput(rules, rule.input, given)
    if (Result.isFailure(input)) return Result.fail(input.failure)
    const refusal = checkSender(rule, name, identity, seat)
    if (refusal !== undefined) return Result.fail(refusal)
    if (ifVersion !== undefined && ifVersion !== room.version) {
      const message = `The room is at version ${room.version}, not ${ifVersion}.`
      return Result.fail(new StaleVersion({ message, version: room.version }))
    }

    const { value, kept } = input.success
    const run = (state: unknown, context: Context) => {
      context.from = from
      return rule.run(state, value, context)
    }
    const change = { kind: "command", name, input: kept } as const
    const reply = transition.apply(room, { label, change, seat, run })
    if (Result.isFailure(reply)) return Result.fail(reply.failure)
    const next = transition.room!
    const held = seat?.acted === false && next !== room && stillHeld(next, seat)
    if (held) {
      transition.room = withSeat(next, held.seat, { ...held, acted: true }, transition.writes)
    }
    return Result.succeed({ version: next.version, reply: reply.success })
  })
}

/** The command stands even if the view failed before it too, as it does on a transport with no view. */
const senderView = (transition: Transition, seat: number | undefined): Json =>
  checkedView(transition.room!, seat) ?? Result.getOrNull(transition.view(transition.room!, seat))

const checkSender = (
  rule: CommandRule,
  name: string,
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

const ownerOf = (identity: Identity): Owner | undefined =>
  identity.role === "spectator"
    ? undefined
    : identity.role === "player"
      ? identity.seat
      : "operator"

/** A key goes to the next command of its lane, or to a corrected form of a command that failed. */
const supersedes = ({ ifVersion }: Command, { mark }: Retry, receipt: Receipt): boolean => {
  if (typeof mark === "number" && typeof receipt.mark === "number") return mark > receipt.mark
  return (
    "error" in receipt.answer &&
    (mark !== receipt.mark || (ifVersion ?? null) !== receipt.answer.ifVersion)
  )
}

const encodeError = Schema.encodeSync(RoomError)
const decodeError = Schema.decodeUnknownSync(RoomError)

const replay = (retry: Retry, { mark, answer }: Receipt): Outcome<Sent> => {
  if (retry.mark !== mark) return Result.fail(keyReused())
  if ("error" in answer) return Result.fail(decodeError(answer.error))
  return "code" in answer
    ? Result.fail(rejected(answer.code, answer.details))
    : Result.succeed(answer)
}

/** A failure may quote an input that did not pass its schema. */
const LONGEST_QUOTE = 1000

const savedAnswer = ({ ifVersion }: Command, outcome: Outcome<Sent>): SavedAnswer => {
  if (Result.isSuccess(outcome)) return outcome.success
  const { failure } = outcome
  if (failure._tag === "Rejected") return { code: failure.code, details: failure.details }
  const fields = Object.entries(encodeError(failure)).map(([name, field]) => [
    name,
    typeof field === "string" ? field.slice(0, LONGEST_QUOTE) : field
  ])
  return { error: Object.fromEntries(fields), ifVersion: ifVersion ?? null }
}
