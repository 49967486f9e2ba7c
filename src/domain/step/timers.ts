/** The part of the step that time sets off: timers, the expiry of receipts, and a room's removal. */
import { Record } from "effect"
import type { EntryWrite } from "../entries.ts"
import { keyedDueAt, type Timer, withKeyedTimer } from "../keyed-timers.ts"
import { outboxWakeAt, wakeOutbox } from "../outbox/settle.ts"
import { dropExpired } from "../receipts.ts"
import type { Room } from "../room.ts"
import { BOT, moveBot } from "./people/bots.ts"
import { correctPresence, endGrace, isPresenceStale } from "./people/presence.ts"
import { expiresAt, retentionOf } from "./retention.ts"
import type { RuleRun } from "./run-rule.ts"
import { GRACE } from "./people/seats.ts"
import type { Transition } from "./transition.ts"

/** A timer whose rule fails is kept, so that it fires once the rule is mended. */
const RETRY_TIMER_MS = 60_000

/** In a rolling deploy, a timer that this server's rules lack waits so long for a newer server. */
const UNKNOWN_TIMER_WAITS_MS = 60 * 60 * 1000

/** A room that a player's connection has spared is not looked at again sooner than this. */
const SPARED_FOR_MS = 1000

const dueAtOf = (room: Room, { name, key }: Timer): number | undefined =>
  key === "" ? room.timers[name] : keyedDueAt(room.keyedTimers, name, key)

/** Moves a timer or, with no `dueAt`, takes it away. */
const moved = (
  room: Room,
  { name, key }: Timer,
  dueAt: number | undefined,
  writes: Array<EntryWrite>
): Room => {
  if (key !== "") {
    return { ...room, keyedTimers: withKeyedTimer(room.keyedTimers, name, key, dueAt, writes) }
  }
  const timers =
    dueAt === undefined ? Record.remove(room.timers, name) : { ...room.timers, [name]: dueAt }
  return { ...room, timers }
}

export const isKnown = ({ rules }: Pick<Transition, "rules">, { name }: Timer): boolean =>
  name === BOT
    ? rules.definition.bot !== undefined
    : name === GRACE || Object.hasOwn(rules.definition.timers ?? {}, name)

const fire = (transition: Transition, timer: Timer): void => {
  const { rules, environment } = transition
  const { name, key } = timer
  const room = transition.room!
  const label = name === BOT ? "timer of the bot" : `timer "${name}"`
  if (!isKnown(transition, timer)) {
    if (environment.isShared && environment.now - timer.dueAt < UNKNOWN_TIMER_WAITS_MS) return
    const warning = `The ${label} was dropped, since "${rules.name}" no longer has it.`
    if (!transition.warnings.includes(warning)) transition.warnings.push(warning)
    transition.room = moved(room, timer, undefined, transition.writes)
    return
  }
  const writes: Array<EntryWrite> = []
  const without = moved(room, timer, undefined, writes)
  const run: RuleRun["run"] = (state, context) => {
    context.key = key
    return rules.definition.timers![name]!(state, context as never)
  }
  const change = { kind: "timer", name, input: key === "" ? null : key } as const
  const hasFired =
    name === GRACE
      ? endGrace(transition, without, Number(key), writes)
      : transition.react(without, { label, change, always: true, run }, writes)
  const retryAt = Math.ceil(environment.now + RETRY_TIMER_MS)
  if (!hasFired) transition.room = moved(room, timer, retryAt, transition.writes)
}

/** A room's timers, earliest first. It costs only as much as is read of it. */
export function* timersOf(room: Room): Generator<Timer> {
  const named = Object.entries(room.timers)
    .map(([name, dueAt]) => ({ name, key: "", dueAt }))
    .sort((a, b) => a.dueAt - b.dueAt)
  for (const keyed of room.keyedTimers.byTime.values()) {
    while (named.length > 0 && named[0]!.dueAt <= keyed.dueAt) yield named.shift()!
    yield keyed
  }
  yield* named
}

/** Whether something may be due, or the room's plans were made by another server or other rules. */
export const mustWake = (transition: Transition, room: Room): boolean =>
  room.wakeAt <= transition.environment.now ||
  room.retainMs !== retentionOf(transition.rules, room.over) ||
  isPresenceStale(transition, room)

/** Fires each due timer once, up to `mostTimers`, then removes the room if its time is up. */
export const wake = (transition: Transition, mostTimers: number): void => {
  const { rules, environment } = transition
  const { now } = environment
  if (isPresenceStale(transition, transition.room!)) correctPresence(transition)
  let [fired, bots] = [0, 0]
  for (const timer of timersOf(transition.room!)) {
    if (timer.dueAt > now || (isKnown(transition, timer) && ++fired > mostTimers)) break
    // An earlier timer may have cancelled or moved this one.
    if (dueAtOf(transition.room!, timer) !== timer.dueAt) continue
    const isBot = timer.name === BOT && isKnown(transition, timer)
    if (isBot) moveBot(transition, Number(timer.key), bots++)
    else fire(transition, timer)
  }
  if (transition.room!.outbox.isActive) wakeOutbox(transition)

  const room = transition.room!
  let { sparedAt, receipts } = room
  const usedAt = room.over ? room.changedAt : Math.max(room.changedAt, sparedAt)
  let wakeAt = expiresAt(rules, room.over, usedAt)
  // The settling of its last item wakes it again.
  if (wakeAt <= now && room.outbox.byNumber.size > 0) wakeAt = Infinity
  if (wakeAt <= now) {
    if (room.over || !environment.hasPlayers?.()) return transition.discard(true)
    sparedAt = now
    wakeAt = Math.max(expiresAt(rules, false, now), Math.ceil(now + SPARED_FOR_MS))
  }
  if (receipts.purgeAt <= now) {
    receipts = dropExpired(receipts, now, transition.writes)
    transition.purges = true
  }
  wakeAt = Math.min(wakeAt, receipts.purgeAt, outboxWakeAt(room.outbox, now))
  for (const timer of timersOf(room)) {
    const isWaiting = timer.dueAt <= now && !isKnown(transition, timer)
    wakeAt = Math.min(wakeAt, isWaiting ? Math.ceil(now + RETRY_TIMER_MS) : timer.dueAt)
    if (!isWaiting) break
  }
  transition.room = { ...room, receipts, sparedAt, wakeAt, retainMs: retentionOf(rules, room.over) }
}
