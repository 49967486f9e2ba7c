/** Asks a machine's bot for a move, and says how long a bot waits. It knows nothing of rooms. */
import { Predicate } from "effect"
import type { Rules } from "./machine/rules.ts"
import type { Random } from "./random.ts"
import { type Json, toJson } from "./values/json.ts"

export interface BotMove {
  readonly command: string
  /** `undefined` if the bot gave none. */
  readonly input: Json | undefined
}

/** How long a bot has a move before it makes it. */
export const BOT_PAUSE_MS = 500

const QUICK_RETRIES = 2
const LONGEST_PAUSE_MS = 60_000

/** The pause after so many moves in a row that came to nothing. */
export const botPauseMs = (misses: number): number =>
  Math.min(LONGEST_PAUSE_MS, BOT_PAUSE_MS * 2 ** Math.max(0, misses - QUICK_RETRIES))

/** The bot's move for a seat that has this view, if it has one. Throws if the bot is at fault. */
export const askBot = (
  { definition }: Rules,
  view: Json,
  seat: number,
  random: Random
): BotMove | undefined => {
  // The view is shared with clients and with the state, and a bot may well sort its hand in place.
  const move: unknown = definition.bot?.(JSON.parse(JSON.stringify(view)), { seat, random })
  if (move === undefined || move === null) return undefined
  if (!Predicate.isObject(move) || !Predicate.isString(move["command"])) {
    throw new TypeError("A bot must return { command, input }, or nothing if it has no move")
  }
  const { command, input } = move
  return { command, input: input === undefined ? undefined : toJson(input) }
}
