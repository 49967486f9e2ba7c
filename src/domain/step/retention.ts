/** How long a room is kept. */
import type { Rules } from "../machine/rules.ts"

export const retentionOf = (rules: Rules, over: boolean): number =>
  over ? rules.retainFinishedMs : rules.retainUnfinishedMs

/** When a room that was last used at `usedAt` is to be removed. */
export const expiresAt = (rules: Rules, over: boolean, usedAt: number): number =>
  Math.ceil(usedAt + retentionOf(rules, over))
