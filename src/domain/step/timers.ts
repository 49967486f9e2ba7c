/** The part of the step that time sets off: timers, the expiry of receipts, and a room's removal. */
import { Record, Result } from "effect"
import { dropExpired } from "../receipts.ts"
import type { Room } from "../room.ts"
import { expiresAt, retentionOf } from "./retention.ts"
import type { Transition } from "./transition.ts"

/** A timer whose rule fails is kept, so that it fires once the rule is mended. */
const RETRY_TIMER_MS = 60_000

/** In a rolling deploy, a timer that this server's rules lack waits so long for a newer server. */
const UNKNOWN_TIMER_WAITS_MS = 60 * 60 * 1000

/** A room that a player's connection has spared is not looked at again sooner than this. */
const SPARED_FOR_MS = 1000

const fire = (transition: Transition, room: Room, name: string): Room => {
  const { rules, environment } = transition
  const label = `timer "${name}"`
  const without = { ...room, timers: Record.remove(room.timers, name) }
  const { timers = {} } = rules.definition
  if (!Object.hasOwn(timers, name)) {
    const overdueMs = environment.now - room.timers[name]!
    if (environment.isShared && overdueMs < UNKNOWN_TIMER_WAITS_MS) return room
    transition.warnings.push(`The ${label} was dropped, since "${rules.name}" no longer has it.`)
    return without
  }
  const proposal = transition.guarded({ rule: label }, () =>
    transition.propose(without, {
      label,
      always: true,
      run: (state, context) => timers[name]!(state, context as never)
    })
  )
  if (Result.isSuccess(proposal)) {
    transition.accept(proposal.success, { kind: "timer", name, seat: null, input: null })
    return proposal.success.room
  }
  if (proposal.failure._tag === "Rejected") {
    transition.fault(label, new TypeError("A timer has no sender, so it cannot reject"))
  }
  return { ...room, timers: { ...room.timers, [name]: environment.now + RETRY_TIMER_MS } }
}

const nextTimerAt = ({ rules, environment }: Transition, room: Room): number => {
  const retryAt = Math.ceil(environment.now + RETRY_TIMER_MS)
  const dueTimes = Object.entries(room.timers).map(([name, dueAt]) =>
    dueAt > environment.now || Object.hasOwn(rules.definition.timers ?? {}, name) ? dueAt : retryAt
  )
  return Math.min(...dueTimes)
}

/** Whether something may be due, or the room's plans were made under another `retain`. */
export const mustWake = ({ rules, environment }: Transition, room: Room): boolean =>
  room.wakeAt <= environment.now || room.retainMs !== retentionOf(rules, room.over)

/** Fires each due timer once, earliest first, then removes the room if its time is up. */
export const wake = (transition: Transition, sleeping: Room): void => {
  const { rules, environment } = transition
  const { now } = environment
  const due = Object.entries(sleeping.timers)
    .filter(([, dueAt]) => dueAt <= now)
    .sort(([, a], [, b]) => a - b)
  let room = sleeping
  for (const [name, dueAt] of due) {
    // An earlier timer may have cancelled or moved this one.
    if (room.timers[name] === dueAt) room = fire(transition, room, name)
  }

  let { sparedAt, receipts } = room
  let expiry = expiresAt(
    rules,
    room.over,
    room.over ? room.changedAt : Math.max(room.changedAt, sparedAt)
  )
  if (expiry <= now) {
    if (room.over || !environment.hasPlayers?.()) return remove(transition)
    sparedAt = now
    expiry = Math.max(expiresAt(rules, false, now), Math.ceil(now + SPARED_FOR_MS))
  }
  if (receipts.purgeAt <= now) {
    receipts = dropExpired(receipts, now, transition.writes)
    transition.purges = true
  }
  const wakeAt = Math.min(nextTimerAt(transition, room), expiry, receipts.purgeAt)
  transition.room = { ...room, receipts, sparedAt, wakeAt, retainMs: retentionOf(rules, room.over) }
}

const remove = (transition: Transition): void => {
  transition.room = undefined
  transition.removed = true
  transition.writes.length = 0
  transition.changes.length = 0
}
