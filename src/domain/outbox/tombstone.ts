/**
 * What a room remembers of its senders must outlive it. So a step keeps that apart from the room,
 * and if it ends with no room, leaves a tombstone: a stored room that counts as missing.
 */
import type { Room } from "../room.ts"
import { blankRoom } from "../step/create.ts"
import type { Transition } from "../step/transition.ts"
import { editSenders } from "./receive.ts"
import { dueSenders, SENDERS, sendersWakeAt } from "./senders.ts"

/** An alarm leaves the rest for its next request, so that other rooms get their turn. */
const DROPPED_AT_ONCE = 2000

/** Ends a step that began with `before`: puts the senders back into what is to be saved. */
export const keepSenders = (transition: Transition, before: Room | undefined): void => {
  const { now } = transition.environment
  const isDue = before !== undefined && before.wakeAt <= now
  if (isDue) {
    editSenders(transition, dueSenders(transition.senders, "drop", now, DROPPED_AT_ONCE), [])
  }
  const { senders, senderWrites = [], writes } = transition
  let { room } = transition
  const staysMissing = room === undefined && before?.isTombstone === true && senders.byKey.size > 0
  if (staysMissing && !transition.removed) room = isDue ? { ...before, wakeAt: Infinity } : before
  else if (before?.isTombstone) transition.removed = true
  if (room === undefined && senders.byKey.size > 0) {
    room = { ...blankRoom(transition, 0, true), isTombstone: true, retainMs: 0 }
  }
  transition.room = room
  if (room === undefined || (room === before && senders === before.senders)) return

  if (transition.removed) {
    for (const [key, value] of senders.byKey.entries()) {
      writes.push({ collection: SENDERS, key, value })
    }
  } else {
    for (const write of senderWrites) writes.push(write)
  }
  transition.room = { ...room, senders, wakeAt: Math.min(room.wakeAt, sendersWakeAt(senders, now)) }
}
