/** Checks that no reader can tell a state from the one that the machine's `disguise` makes of it. */
import type { Rules } from "../../../domain/machine/rules.ts"
import { lobbyEntryOf } from "../../../domain/people.ts"
import type { Random } from "../../../domain/random.ts"
import type { Room } from "../../../domain/room.ts"
import { nextState, NO_STATE, stateFor } from "../../../domain/state.ts"
import { viewOf } from "../../../domain/views.ts"
import { asRule } from "../ambient.ts"
import type { Problem } from "../script.ts"
import { problemOf, readerOf, stateLine } from "./faults.ts"

const AROUND = 100

/** The two texts near the first place where they differ. */
const contrast = (texts: ReadonlyArray<string>): Array<string> => {
  const at = texts[0]!.split("").findIndex((unit, index) => unit !== texts[1]![index])
  const [from, to] = [Math.max(0, at - AROUND), at + AROUND]
  return texts.map(
    (text) => `${from > 0 ? "…" : ""}${text.slice(from, to)}${to < text.length ? "…" : ""}`
  )
}

/** Views are compared as they are sent, so the order of their items and keys counts. */
export const leakTo = (
  rules: Rules,
  room: Room,
  seat: number | undefined,
  random: Random
): Problem | undefined => {
  const scene = { seat: seat ?? null, state: room.state.json }
  try {
    const other = asRule(() =>
      rules.definition.disguise!(stateFor(rules.state, room.state), seat, random)
    )
    const rooms = [room.state, nextState(rules.state, NO_STATE, other)].map((state): Room => ({
      ...room,
      state,
      views: undefined
    }))
    const shown = {
      view: (each: Room) => viewOf(rules, each, seat),
      listing: (each: Room) => (seat === undefined ? lobbyEntryOf(rules, each).listing : null)
    }
    for (const [part, show] of Object.entries(shown)) {
      const texts = rooms.map((each) => JSON.stringify(show(each)))
      if (texts[0] === texts[1]) continue
      const [real, disguised] = contrast(texts)
      const message = [
        `The ${part} gives a secret away: ${readerOf(scene.seat)} can tell the state from its disguise.`,
        `  real:      ${real}`,
        `  disguised: ${disguised}`,
        stateLine(scene.state),
        stateLine(rooms[1]!.state.json).replace("state", "disguise")
      ].join("\n")
      return { kind: `leak in ${part}`, message, isOfRules: true }
    }
    return undefined
  } catch (cause) {
    return problemOf({ rule: "disguise", cause }, scene)
  }
}
