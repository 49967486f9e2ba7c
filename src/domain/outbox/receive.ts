/** The part of the step that takes messages from other rooms, each once, and forgets their senders. */
import { Result } from "effect"
import { codeOf, Overloaded, Unavailable } from "../errors.ts"
import { limits } from "../limits.ts"
import { OPERATOR, type Outcome } from "../request.ts"
import { send } from "../step/send.ts"
import type { Transition } from "../step/transition.ts"
import { jsonIn } from "./items.ts"
import type { OutboxAnswers, OutboxRequests } from "./requests.ts"
import { dueAfter, type Sender, senderKey, withSenders } from "./senders.ts"
import { times } from "./times.ts"

export const editSenders = (
  transition: Transition,
  removed: ReadonlyArray<Sender>,
  added: ReadonlyArray<Sender>
): void => {
  if (removed.length + added.length === 0) return
  const writes = (transition.senderWrites ??= [])
  transition.senders = withSenders(transition.senders, removed, added, writes)
}

export const deliver = (
  transition: Transition,
  { from, readAt, messages }: OutboxRequests["Deliver"]
): Outcome<OutboxAnswers["Deliver"]> => {
  const { rules, environment, senders } = transition
  const { now, isShared } = environment
  // Its messages may have been settled since, and their sender forgotten.
  if (now - readAt > times.deliveryLastsMs) {
    const message = "The delivery came too late. A server is slow, or the servers' clocks differ."
    return Result.fail(new Unavailable({ message }))
  }
  const known = senders.byKey.get(senderKey(from))
  if (known === undefined && senders.byKey.size >= limits.outbox.senders) {
    return Result.fail(new Overloaded({ message: "Too many rooms have just sent to this one." }))
  }

  let taken = known?.taken ?? 0
  const bounces = known?.bounces.filter(([number]) => number >= messages[0]!.number) ?? []
  const origin = Object.freeze({ machine: from.machine, id: from.id })
  let waitsFor: string | undefined
  for (const { number, name, input, createdAt } of messages) {
    if (number <= taken) continue
    if (isShared && !rules.commands.has(name) && now - createdAt < times.unknownWaitsMs) {
      waitsFor = "The receiver's server does not know the command."
      break
    }
    const command = { name, input: jsonIn(input), create: !rules.hasSeats }
    const outcome = send(transition, OPERATOR, command, origin)
    if (Result.isFailure(outcome)) bounces.push([number, codeOf(outcome.failure)])
    taken = number
  }
  if (taken > (known?.taken ?? 0)) {
    const dueAt = dueAfter(now, times.askSenderAfterMs)
    editSenders(transition, known ? [known] : [], [{ ...from, taken, bounces, next: "ask", dueAt }])
  }
  return Result.succeed(waitsFor === undefined ? { taken, bounces } : { taken, bounces, waitsFor })
}

export const forget = (
  transition: Transition,
  request: OutboxRequests["Forget"]
): Outcome<null> => {
  const { now } = transition.environment
  const asked: Array<Sender> = []
  const answered: Array<Sender> = []
  for (const answer of request.senders) {
    const sender = transition.senders.byKey.get(senderKey(answer))
    // The answer says nothing of the messages that have come since.
    if (sender?.taken !== answer.taken || sender.next !== "ask") continue
    asked.push(sender)
    answered.push(
      answer.hasSettled
        ? { ...sender, next: "drop", dueAt: dueAfter(now, times.forgetSenderAfterMs) }
        : { ...sender, dueAt: dueAfter(now, times.askSenderAgainMs) }
    )
  }
  editSenders(transition, asked, answered)
  return Result.succeed(null)
}
