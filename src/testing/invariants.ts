/** Checks a machine's `invariants` on a room. */
import { messageOf } from "../domain/errors.ts"
import type { Room } from "../domain/room.ts"
import { stateFor } from "../domain/state.ts"
import { viewContext } from "../domain/views.ts"
import type { Rules } from "../domain/machine/rules.ts"

/** A sentence on the first invariant that does not hold, if there is one. */
export const brokenInvariant = (rules: Rules, room: Room): string | undefined => {
  for (const [name, holds] of Object.entries(rules.definition.invariants ?? {})) {
    try {
      if (!holds(stateFor(rules.state, room.state), viewContext(rules, room)))
        return `The invariant "${name}" does not hold.`
    } catch (cause) {
      return `The invariant "${name}" threw: ${messageOf(cause)}`
    }
  }
  return undefined
}
