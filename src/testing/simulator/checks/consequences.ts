/** Tells what a room did by itself in a run: its timers, presence, the rules of jobs, and its bots. */
import type { Change, Request } from "../../../domain/request.ts"
import { brief, type Consequence } from "../story.ts"
import type { Taken } from "./audit.ts"

/** Nothing for the change that the request asked for, since the story has that. */
const wordsFor = ({ kind, name, seat, input }: Change, isAskedFor: boolean): string | undefined => {
  switch (kind) {
    case "timer":
      return `The timer "${name}"${input === null ? "" : ` for ${brief(input)}`} fires`
    case "online":
      return `Seat ${seat} comes online`
    case "offline":
      return `Seat ${seat} goes offline`
    case "leave":
      if (isAskedFor) return undefined
      return name === "absent" ? `The grace of seat ${seat} ends` : `Seat ${seat} is kicked`
    case "join":
      return isAskedFor ? undefined : `A bot takes seat ${seat}`
    case "command":
      if (isAskedFor) return undefined
      return `The bot of seat ${seat} sends ${name}${input === null ? "" : ` ${brief(input)}`}`
    default:
      return isAskedFor ? undefined : `The ${kind} rule for "${name}" runs`
  }
}

const isAskedBy = (request: Request, { kind, name, seat }: Change): boolean => {
  if (request.kind === "Send") {
    const { identity, command } = request
    const sender = identity.role === "player" ? identity.seat : null
    return kind === "command" && name === command.name && seat === sender
  }
  if (request.kind === "Settle") return /^(done|failed|bounced)$/.test(kind)
  if (request.kind === "Kick") return name === "kicked" && seat === request.seat
  return kind === request.kind.toLowerCase() && name === null
}

/** `lines` gives the length of the story at each moment. `reached` is that at the last request. */
export const consequencesOf = (
  taken: ReadonlyArray<Taken>,
  lines: ReadonlyArray<number>
): { readonly consequences: ReadonlyArray<Consequence>; readonly reached: number } => {
  const consequences: Array<Consequence> = []
  let reached = 0
  for (const { request, start, transition } of taken) {
    const { changes, faults } = transition
    const asked = changes.findIndex((change) => isAskedBy(request, change))
    // Timers that are due fire before the request that finds them.
    const before = Math.max(reached, lines[start]! - 1)
    reached = Math.max(reached, lines[start]!)
    for (const [at, change] of changes.entries()) {
      const words = wordsFor(change, at === asked)
      if (words !== undefined) consequences.push({ after: at < asked ? before : reached, words })
    }
    const [fault] = faults
    if (fault === undefined || (request.kind !== "Tick" && request.kind !== "Presence")) continue
    const words = fault.rule.startsWith("timer")
      ? `The ${fault.rule} fires`
      : `The room runs its ${fault.rule}`
    consequences.push({ after: reached, words: `${words} -> RuleFailed` })
  }
  return { consequences, reached }
}
