/** What each reader may see of a room. */
import { Record } from "effect"
import { EntriesReader } from "./entries.ts"
import { messageOf } from "./errors.ts"
import type { EntrySchemas, ViewContext } from "./machine/context-types.ts"
import type { Rules } from "./machine/rules.ts"
import { rosterOf } from "./people.ts"
import type { Room } from "./room.ts"
import { stateFor } from "./state.ts"
import { checkUnchanged } from "./values/freeze.ts"
import { isShallowCopy, type Json, viewToJson } from "./values/json.ts"

/** The view of each taken seat, and last a spectator's. One that fails is `undefined`. */
export type Views = ReadonlyArray<Json | undefined>

type UntypedViewContext = ViewContext<EntrySchemas, unknown>

const NO_ENTRIES = {}

/** What `view` and `invariants` get besides the state. */
export const viewContext = (rules: Rules, room: Room): UntypedViewContext =>
  new ViewParts(rules, room)

/** `seats` is a getter, so that only a view which uses it pays for it. */
class ViewParts implements UntypedViewContext {
  readonly #rules: Rules
  readonly #room: Room
  readonly entries: Record<string, EntriesReader>

  constructor(rules: Rules, room: Room) {
    this.#rules = rules
    this.#room = room
    this.entries =
      rules.definition.entries === undefined
        ? NO_ENTRIES
        : Record.map(
            room.entries,
            ({ tree }, name) => new EntriesReader(tree, rules.entries[name]!)
          )
  }

  get seats(): UntypedViewContext["seats"] {
    return rosterOf(this.#rules, this.#room)
  }
}

/** The view that was checked with the room's last change, if there is one. */
export const checkedView = (room: Room, seat: number | undefined): Json | undefined =>
  room.views?.[seat ?? room.seats.length]

/** Runs the machine's `view` for a seat or a spectator. Throws if that fails. */
export const viewOf = (rules: Rules, room: Room, seat: number | undefined): Json => {
  try {
    const state = stateFor(rules.state, room.state)
    const view = rules.definition.view(state, seat, viewContext(rules, room))
    return viewToJson(view, checkedView(room, seat))
  } finally {
    checkUnchanged(room.state.openLists)
  }
}

const hasView = (rules: Rules, room: Room, seat: number | undefined): boolean => {
  if (room.views !== undefined) return checkedView(room, seat) !== undefined
  try {
    return viewOf(rules, room, seat) !== undefined
  } catch {
    return false
  }
}

/**
 * Every view of a changed room. It throws if the change breaks one, so that no change shuts a reader
 * out. A view that failed before, as after a deploy, stops no change: that may be the one to mend it.
 */
export const viewsAfter = (rules: Rules, before: Room, after: Room): Views => {
  const state = stateFor(rules.state, after.state)
  const context = viewContext(rules, after)
  const views: Array<Json | undefined> = []
  let [lastRaw, lastView]: [unknown, Json | undefined] = [undefined, undefined]
  for (let at = 0; at <= after.seats.length; at++) {
    const seat = at < after.seats.length ? at : undefined
    if (seat === undefined ? rules.spectators === false : after.seats[seat] === undefined) {
      views.push(undefined)
      continue
    }
    try {
      const raw = rules.definition.view(state, seat, context)
      // Seats that see the same, which in many games is all of them, share one view.
      if (lastView === undefined || !isShallowCopy(lastRaw, raw)) {
        lastView = viewToJson(raw, before.views?.[at] ?? lastView)
        lastRaw = raw
      }
      views.push(lastView)
    } catch (cause) {
      // Nobody is kept in a seat for the sake of spectators.
      const isOwed =
        seat === undefined
          ? before.version >= 0 && after.taken >= before.taken && hasView(rules, before, seat)
          : before.seats[seat] === undefined || hasView(rules, before, seat)
      if (isOwed) {
        const reader = seat === undefined ? "a spectator" : `seat ${seat}`
        const advice = `A change was refused, since ${reader} would have had no view of it`
        throw new Error(`${messageOf(cause)}\n${advice}`, { cause })
      }
      views.push(undefined)
    }
  }
  checkUnchanged(after.state.openLists)
  return views
}
