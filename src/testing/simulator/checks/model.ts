/**
 * What a room must look like from outside: the pure step, one request at a time, with nothing ever
 * lost. It remembers answers by itself, so that it does not trust the receipts that it checks.
 */
import { Record, Result } from "effect"
import { codeOf, type RoomError } from "../../../domain/errors.ts"
import { canonicalJson } from "../../../domain/values/json.ts"
import type { Random } from "../../../domain/random.ts"
import type { Request } from "../../../domain/request.ts"
import type { Room } from "../../../domain/room.ts"
import type { Rules } from "../../../domain/machine/rules.ts"
import type { Environment } from "../../../domain/step/environment.ts"
import { step } from "../../../domain/step/step.ts"
import type { Transition } from "../../../domain/step/transition.ts"
import { asRule } from "../ambient.ts"
import type { Model, Operation } from "../../linearizability.ts"

/** When something happened, and on which server. */
export interface Moment {
  readonly now: number
  readonly servingSince: number
}

/** A request as it was made. With no request, a look at what is saved. */
export interface Asked extends Moment {
  readonly request: Request | undefined
  /** For the search: it took no effect if it would leave the room at a higher version. */
  readonly versionAtMost?: number
}

/** Answers are compared as JSON text. */
export type History = ReadonlyArray<Operation<Asked, string>>

export interface Ideal {
  readonly room: Room | undefined
  readonly now: number
  /** The first answer under each repeated key. */
  readonly answers: Readonly<Record<string, string>>
}

export interface Subject {
  readonly rules: Rules
  readonly id: string
  readonly random: (version: number) => Random
  /** The retry keys that are sent more than once. To remember others would only widen the search. */
  readonly repeatedKeys: ReadonlySet<string>
  readonly guard?: Environment["guard"]
}

export const keyOf = (request: Request | undefined): string | undefined =>
  request?.kind === "Send" ? request.command.retry?.key : undefined

export const repeatedKeysOf = (history: History): ReadonlySet<string> => {
  const keys = history.flatMap(({ input }) => keyOf(input.request) ?? [])
  const once = new Set<string>()
  return new Set(keys.filter((key) => once.has(key) || !once.add(key)))
}

export const beginning: Ideal = { room: undefined, now: -Infinity, answers: {} }

export const answerText = (answer: Result.Result<unknown, RoomError>): string => {
  if (Result.isSuccess(answer)) return canonicalJson(answer.success)
  const { failure } = answer
  const details = failure._tag === "Rejected" ? (failure.details ?? undefined) : undefined
  return canonicalJson({ code: codeOf(failure), details })
}

/** All of a room that can make a difference later, but for its receipts. */
export const roomText = (rules: Rules, room: Room | undefined): string =>
  canonicalJson(
    room === undefined
      ? null
      : {
          version: room.version,
          changedAt: room.changedAt,
          state: room.state.json,
          entries: Record.map(room.entries, ({ tree }, name) =>
            tree.toArray().map(([key, value]) => [key, rules.entries[name]!.encode(value)])
          ),
          timers: room.timers,
          keyedTimers: room.keyedTimers.byId.toArray(),
          outbox: room.outbox.byNumber.valuesArray(),
          servedSince: room.servedSince,
          kicked: room.kicked,
          open: room.open,
          listing: room.listing,
          seats: room.seats.flatMap((seat) => seat ?? [])
        }
  )

/** These are said before a receipt is looked for, as is all that is said of a missing room. */
const NOT_REMEMBERED: ReadonlySet<RoomError["_tag"]> = new Set([
  "InvalidToken",
  "Kicked",
  "SeatTakenOver"
])

export interface Applied {
  readonly state: Ideal
  readonly output: string
  readonly transition: Transition
}

export type Apply = (ideal: Ideal, request: Request, moment: Moment) => Applied

/** Applies one request. */
export const apply = (
  { rules, id, random, repeatedKeys, guard = (_, run) => asRule(run) }: Subject,
  ideal: Ideal,
  request: Request,
  { now, servingSince }: Moment
): Applied => {
  const run = (asked: Request) =>
    step(rules, ideal.room, [asked], { id, now, random, servingSince, guard })
  const key = keyOf(request)
  const first = key === undefined ? undefined : ideal.answers[key]
  if (request.kind === "Send") {
    // A retry changes nothing, but it is answered only if its room and its seat are still there.
    request =
      first === undefined
        ? { ...request, command: { ...request.command, retry: undefined } }
        : request.identity.role === "operator"
          ? { kind: "Inspect" }
          : { kind: "Read", identity: request.identity }
  }
  const { transition, outcomes } = run(request)
  const answer = outcomes[0]!
  const isVerdict =
    transition.room !== undefined &&
    (Result.isSuccess(answer) || !NOT_REMEMBERED.has(answer.failure._tag))
  const output = first !== undefined && isVerdict ? first : answerText(answer)

  let answers = transition.removed ? {} : ideal.answers
  if (key !== undefined && repeatedKeys.has(key) && first === undefined && isVerdict)
    answers = { ...answers, [key]: output }
  const isSame = transition.room === ideal.room && answers === ideal.answers && now === ideal.now
  return { state: isSame ? ideal : { room: transition.room, now, answers }, output, transition }
}

/** Applies each request to each state only once, for the search and the audit together. */
export const remembering = (subject: Subject): Apply => {
  const known = new WeakMap<Ideal, WeakMap<Moment, Applied>>()
  return (ideal, request, moment) => {
    const results = known.get(ideal) ?? new WeakMap()
    known.set(ideal, results)
    if (!results.has(moment)) results.set(moment, apply(subject, ideal, request, moment))
    return results.get(moment)!
  }
}

export const modelOf = (subject: Subject, applyOne: Apply): Model<Ideal, Asked, string> => {
  const texts = new Map<Room | undefined, string>()
  const textOf = (room: Room | undefined): string => {
    if (!texts.has(room)) texts.set(room, roomText(subject.rules, room))
    return texts.get(room)!
  }
  return {
    initial: beginning,
    step: (state, asked) => {
      const { request, now, versionAtMost = Infinity } = asked
      if (now < state.now) return { state, output: "nothing, since time does not run backwards" }
      if (request === undefined) return { state, output: textOf(state.room) }
      const next = applyOne(state, request, asked)
      const isTooHigh = (next.state.room?.version ?? 0) > versionAtMost
      return isTooHigh ? { state, output: "nothing, since a later version is lower" } : next
    },
    fingerprint: ({ room, now, answers }) =>
      `${now} ${textOf(room)} ${Object.entries(answers).sort().join()}`
  }
}
