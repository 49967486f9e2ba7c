/** The part of the step that time sets off: a machine's timers, and the end of a room's retention. */
import { Record, Result } from "effect"
import type { Room } from "../room.ts"
import { earliest, expiresAt, type Transition } from "./transition.ts"

/** A timer whose rule fails is kept, so that it fires once the rule is mended. */
const RETRY_FAILED_TIMER_MS = 60_000

const fire = (transition: Transition, room: Room, name: string): Room => {
  const { rules, environment } = transition
  const label = `timer "${name}"`
  const without = { ...room, timers: Record.remove(room.timers, name) }
  const proposal = transition.guarded({ rule: label }, () =>
    transition.propose(label, without, undefined, true, (context) => {
      const rule = rules.definition.timers?.[name]
      if (rule === undefined) throw new TypeError(`The machine no longer has the timer "${name}"`)
      return rule(room.state, context as never)
    })
  )
  if (Result.isSuccess(proposal)) {
    transition.accept(proposal.success, "timer", name, undefined, null)
    return proposal.success.room
  }
  if (proposal.failure._tag === "Rejected") {
    transition.fault(label, new TypeError("A timer has no sender, so it cannot reject"))
  }
  return { ...room, timers: { ...room.timers, [name]: environment.now + RETRY_FAILED_TIMER_MS } }
}

/** Fires each due timer once, earliest first, then removes the room if its time is up. */
export const wake = (transition: Transition, sleeping: Room): void => {
  const { rules, environment } = transition
  const due = Object.entries(sleeping.timers)
    .filter(([, dueAt]) => dueAt <= environment.now)
    .sort(([, a], [, b]) => a - b)
  let room = sleeping
  for (const [name, dueAt] of due) {
    // An earlier timer may have cancelled or moved this one.
    if (room.timers[name] === dueAt) room = fire(transition, room, name)
  }

  const expiry = expiresAt(rules, room.over, room.changedAt)
  if (expiry <= environment.now) {
    transition.room = undefined
    transition.removed = true
    transition.writes.length = 0
    transition.events.length = 0
  } else {
    transition.room = { ...room, wakeAt: earliest(room.timers, expiry) }
  }
}
