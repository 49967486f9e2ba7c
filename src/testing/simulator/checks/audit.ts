/** Finds the faults of the rules themselves, by running a history's requests one at a time. */
import { Result } from "effect"
import { seededRandom } from "../../../domain/random.ts"
import type { Request } from "../../../domain/request.ts"
import type { Room } from "../../../domain/room.ts"
import type { Transition } from "../../../domain/step/transition.ts"
import { checkedView, viewOf } from "../../../domain/views.ts"
import { brokenInvariant } from "../../invariants.ts"
import { asRule } from "../ambient.ts"
import type { Problem } from "../script.ts"
import { leakTo } from "./disguise.ts"
import { problemOf, sceneOf, stateLine, USE_THE_CONTEXT } from "./faults.ts"
import {
  type Applied,
  type Apply,
  apply,
  type Asked,
  beginning,
  type History,
  type Ideal,
  type Subject
} from "./model.ts"

/** A request that the audit has applied, and the moment at which it was made. */
export interface Taken {
  readonly request: Request
  readonly start: number
  readonly transition: Transition
}

/** Of a larger room, so many readers are checked with each change, in turn. */
const MOST_READERS = 6

const readersOf = ({ rules }: Subject, room: Room): Array<number | undefined> => {
  const all: Array<number | undefined> = room.seats.flatMap((taken) => taken?.seat ?? [])
  if (rules.spectators !== false) all.unshift(undefined)
  const first = (room.version * MOST_READERS) % all.length
  return all.length > MOST_READERS ? [...all, ...all].slice(first, first + MOST_READERS) : all
}

/**
 * The step has run every view. This adds their text, and their disguises. A disguise is a whole new
 * state to check, so unless `isThorough`, one reader in each change gets one.
 */
const checkReaders = (subject: Subject, room: Room, isThorough: boolean): Problem | undefined => {
  const { rules, random } = subject
  const { text, disguise } = rules.definition
  const readers = readersOf(subject, room)
  const chosen = disguise && readers.length > 0 ? random(room.version).pick(readers) : undefined
  for (const seat of readers) {
    let rule = "view"
    try {
      asRule(() => {
        const view = checkedView(room, seat) ?? viewOf(rules, room, seat)
        rule = "text.render"
        text?.render(view, seat)
      })
    } catch (cause) {
      return problemOf({ rule, cause }, { seat: seat ?? null, state: room.state.json })
    }
    if (disguise === undefined || (seat !== chosen && !isThorough)) continue
    const leak = leakTo(rules, room, seat, seededRandom(`${random(room.version).uuid()}/${seat}`))
    if (leak !== undefined) return leak
  }
  return undefined
}

const checkInvariants = ({ rules }: Subject, room: Room | undefined): Problem | undefined => {
  const broken = room && brokenInvariant(rules, room)
  if (broken === undefined) return undefined
  return { kind: broken, message: `${broken}\n${stateLine(room!.state.json)}`, isOfRules: true }
}

/** The rules that ran in a step. */
const labelOf = (request: Request, { changes }: Transition): string =>
  changes
    .map(({ kind, name }) =>
      name && (kind === "command" || kind === "timer")
        ? `${kind} "${name}"`
        : kind === "create"
          ? "init"
          : `${kind} rule`
    )
    .join(" or the ") || (request.kind === "Send" ? `command "${request.command.name}"` : "view")

const checkRepeat = (request: Request, first: Applied, second: Applied): Problem | undefined => {
  const label = () => labelOf(request, first.transition)
  // The answer may hold a view, so the room is compared first.
  const parts: ReadonlyArray<readonly [() => string, (applied: Applied) => unknown]> = [
    [
      label,
      ({ transition: { room, events } }) => [room?.state.json, room?.timers, room?.listing, events]
    ],
    [label, ({ transition }) => transition.writes],
    [() => "view", ({ transition }) => transition.room?.views],
    [label, ({ output }) => output]
  ]
  const textOf = (value: unknown) => Result.getOrNull(Result.try(() => JSON.stringify(value)))
  const [rule] = parts.find(([, part]) => textOf(part(first)) !== textOf(part(second))) ?? []
  if (rule === undefined) return undefined
  const message = `The ${rule()} is not deterministic: run again, it gave another result.\n${USE_THE_CONTEXT}`
  return { kind: "nondeterminism", message, isOfRules: true }
}

const checkOne = (
  subject: Subject,
  ideal: Ideal,
  asked: Asked & { readonly request: Request },
  applied: Applied,
  isThorough: boolean
): Problem | undefined => {
  const { request, now } = asked
  const { room, faults, changes } = applied.transition
  if (faults[0]) return problemOf(faults[0], sceneOf(subject, ideal, request, asked))
  const differing =
    isThorough && checkRepeat(request, applied, apply(subject, ideal, request, asked))
  if (differing) return differing
  if (room === undefined || changes.length === 0) return undefined
  const firesFirst = request.kind !== "Tick" && (ideal.room?.wakeAt ?? Infinity) <= now
  const afterTimers = firesFirst ? apply(subject, ideal, { kind: "Tick" }, asked) : undefined
  return (
    checkInvariants(subject, afterTimers?.state.room) ??
    checkInvariants(subject, room) ??
    checkReaders(subject, room, isThorough)
  )
}

/** Stops at the first problem. With `isThorough`, each request is applied twice and must give the same. */
export const audit = (
  subject: Subject,
  applyOne: Apply,
  history: History,
  isThorough: boolean
): { readonly taken: ReadonlyArray<Taken>; readonly problem?: Problem } => {
  const taken: Array<Taken> = []
  let ideal = beginning
  for (const { input, start } of history) {
    const { request } = input
    if (request === undefined) continue
    const applied = applyOne(ideal, request, input)
    taken.push({ request, start, transition: applied.transition })
    const problem = checkOne(subject, ideal, { ...input, request }, applied, isThorough)
    if (problem !== undefined) return { taken, problem }
    ideal = applied.state
  }
  return { taken }
}
