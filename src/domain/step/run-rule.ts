/** Runs one rule, and checks all that it returns and does. Nothing here changes a room. */
import { Predicate } from "effect"
import { Rejected, RoomOver, StateTooLarge, TooManyTimers } from "../errors.ts"
import { countSetByRules, NO_KEYED_TIMERS, TIMERS } from "../keyed-timers.ts"
import { limits } from "../limits.ts"
import type { Rules } from "../machine/rules.ts"
import type { Change } from "../request.ts"
import type { Room, Seat } from "../room.ts"
import { nextState, NO_STATE, stateFor } from "../state.ts"
import { checkUnchanged } from "../values/freeze.ts"
import { type Json, toJson } from "../values/json.ts"
import { diff } from "../values/patch.ts"
import { Context, type Effects } from "./context.ts"
import type { Environment } from "./environment.ts"
import { expiresAt, retentionOf } from "./retention.ts"

export interface RuleRun {
  /** Such as `command "bid"`. */
  readonly label: string
  /** How the change is noted. */
  readonly change: Pick<Change, "kind" | "name" | "input">
  /** The seat that the rule acts for. */
  readonly seat?: Seat | undefined
  /** Whether the room gets a new version even if the rule changes nothing. */
  readonly always?: boolean
  /** Whether it runs in a room that is over too, where only what it starts and sends counts. */
  readonly evenIfOver?: boolean
  /** Absent if the request changes the room by itself, which it may even once that is over. */
  readonly run: ((state: unknown, context: Context) => unknown) | undefined
}

export interface RuleResult {
  /** The room that the rule was given, if it changed nothing. */
  readonly room: Room
  readonly reply: Json
  readonly effects: Readonly<Effects>
}

export const rejected = (code: string, details: Json): Rejected =>
  new Rejected({ message: `Rejected: ${code}`, code, details })

export const roomOver = (): RoomOver => new RoomOver({ message: "This room is over." })

const tooLarge = (): StateTooLarge =>
  new StateTooLarge({
    message: `A room's state may take 1 MiB at most. Keep data that grows in "entries".`
  })

const RETURNS = "A rule must return { state }, { reply }, both, {} or reject(…)"

const checkOutcome = (outcome: unknown): Record<string, unknown> => {
  if (!Predicate.isObject(outcome)) throw new TypeError(RETURNS)
  if (typeof outcome["rejected"] === "string") return outcome
  for (const key in outcome) {
    if (key === "state" || key === "reply") continue
    throw new TypeError(`A rule returned the unknown key "${key}". Did you mean { state: … }?`)
  }
  return outcome
}

/** Throws if the rule is at fault. The room that it gives has no views and no listing yet. */
export const runRule = (
  rules: Rules,
  room: Room,
  environment: Environment,
  { seat, always = false, evenIfOver, run }: RuleRun
): RuleResult | Rejected | RoomOver | StateTooLarge | TooManyTimers => {
  const given = stateFor(rules.state, room.state)
  const context = new Context(rules, room, given, environment, seat)
  const returned = run === undefined ? {} : run(given, context)
  checkUnchanged(room.state.openLists)
  const outcome = returned === undefined ? {} : checkOutcome(returned)
  if (typeof outcome["rejected"] === "string") {
    return rejected(outcome["rejected"], toJson(Context.settle(context, outcome["details"])))
  }
  const reply = toJson(Context.settle(context, outcome["reply"]))
  const returnedState = Context.settle(context, outcome["state"])
  const effects = Context.finish(context)
  if (effects.rejected !== undefined) {
    throw new TypeError(`A rule called reject("${effects.rejected}") but did not return its result`)
  }
  if (returned === undefined && !effects.isUsed) {
    throw new TypeError(`${RETURNS}, unless it uses context.draft`)
  }
  if (returnedState !== undefined && effects.state !== given) {
    throw new TypeError("A rule changed context.draft and also returned a state. Do only one")
  }

  if (room.over && evenIfOver) {
    const next = effects.outgoing ? { ...room, version: context.version } : room
    const none = { writes: [], events: [], kicks: [], bots: undefined, autoplay: undefined }
    return { room: next, reply, effects: { ...effects, ...none } }
  }

  const value = returnedState === undefined ? effects.state : returnedState
  const isNew = value !== given || room.state === NO_STATE
  // Before the check, which a move past the end of a game may well fail.
  if (isNew && room.over) return roomOver()
  // What freezing does not protect was a copy, which the rule may have changed in place.
  const mayBeNew = isNew || given !== room.state.value
  let state = mayBeNew ? nextState(rules.state, room.state, value) : room.state
  if (!isNew && mayBeNew && diff(room.state.json, state.json).length === 0) state = room.state
  const { entries, writes, timers, keyedTimers, events, kicks } = effects
  const hasEffect = writes.length + events.length + kicks.length > 0 || timers !== room.timers
  const seatsBots = effects.autoplay?.size || (effects.bots && room.taken < room.seats.length)
  if (!always && state === room.state && !hasEffect && !seatsBots && !effects.outgoing)
    return { room, reply, effects }
  if (room.over) {
    return run ? roomOver() : { room: { ...room, version: context.version }, reply, effects }
  }
  if (state.measuredBytes > limits.stateBytes) return tooLarge()
  if (
    keyedTimers.byId.size > limits.keyedTimers &&
    countSetByRules(keyedTimers) > limits.keyedTimers
  ) {
    return new TooManyTimers({
      message: `A room may have ${limits.keyedTimers} timers with a key.`
    })
  }

  const over = rules.definition.over?.(stateFor(rules.state, state)) === true
  if (over && keyedTimers.byId.size > 0) {
    writes.push({ collection: TIMERS, key: undefined, value: undefined })
  }
  const { now } = environment
  const next: Room = {
    ...room,
    version: context.version,
    state,
    entries,
    timers: over ? {} : timers,
    keyedTimers: over ? NO_KEYED_TIMERS : keyedTimers,
    over,
    changedAt: now,
    wakeAt: Math.min(room.wakeAt, over ? Infinity : effects.dueAt, expiresAt(rules, over, now)),
    retainMs: retentionOf(rules, over)
  }
  return { room: next, reply, effects }
}
