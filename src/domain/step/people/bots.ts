/**
 * The part of the step that lets bots play. A bot that has a move gets a timer. When that is due it
 * is asked again, and its move is saved with the timer's end, so no crash can repeat it.
 */
import { Result } from "effect"
import { askBot, BOT_PAUSE_MS, type BotMove, botPauseMs } from "../../bot.ts"
import { keyedDueAt, withKeyedTimer } from "../../keyed-timers.ts"
import { seededRandom } from "../../random.ts"
import { isPlayedByBot, type Seat } from "../../room.ts"
import { checkedView, viewOf } from "../../views.ts"
import { withSeat } from "./seats.ts"
import { applyCommand } from "../send.ts"
import type { Transition } from "../transition.ts"

/** The timer, keyed by seat, at which a bot moves. */
export const BOT = "$bot"

/** The bots of one room move about this far apart, however many they are. */
const GAP_MS = 20

/** Errors that only the bot's author can mend. A rule's own faults are logged where they happen. */
const MISTAKES = new Set(["UnknownCommand", "InvalidInput", "OperatorOnly"])

const setTimer = (transition: Transition, place: number, delayMs: number | undefined): void => {
  const { environment, writes } = transition
  const room = transition.room!
  const dueAt = delayMs === undefined ? undefined : Math.ceil(environment.now + delayMs)
  const keyedTimers = withKeyedTimer(room.keyedTimers, BOT, String(place), dueAt, writes)
  transition.room = { ...room, keyedTimers, wakeAt: Math.min(room.wakeAt, dueAt ?? Infinity) }
}

const setMisses = (transition: Transition, seat: Seat, misses: number): void => {
  transition.room = withSeat(transition.room!, seat.seat, { ...seat, misses }, transition.writes)
}

const moveOf = (
  { rules, environment, room }: Transition,
  { seat, misses = 0 }: Seat
): Result.Result<BotMove | undefined, unknown> => {
  const ask = () => {
    // Under a seed too, it must differ from the rule's, another bot's and the last attempt's.
    const random = seededRandom(`${environment.random(room!.version).uuid()}/${seat}/${misses}`)
    return askBot(rules, checkedView(room!, seat) ?? viewOf(rules, room!, seat), seat, random)
  }
  const { guard } = environment
  return Result.try(() => (guard === undefined ? ask() : guard({ rule: "bot", seat }, ask)))
}

/** Call this after a change. A pause that has begun runs on, so busy people cannot hold a bot up. */
export const promptBots = (transition: Transition): void => {
  const { room, environment } = transition
  if (room === undefined || room.over) return
  const bots = room.seats.filter(isPlayedByBot)
  const dueAtOf = ({ seat }: Seat) => keyedDueAt(room.keyedTimers, BOT, String(seat))
  const idle = bots.filter((bot) => dueAtOf(bot) === undefined || bot.misses)
  let ahead = bots.length - idle.length
  for (const bot of idle) {
    if (bot.misses) setMisses(transition, bot, 0)
    // A bot that throws gets its timer too, which is where that is logged.
    const move = moveOf(transition, bot)
    if (Result.isSuccess(move) && move.success === undefined) continue
    const delayMs = BOT_PAUSE_MS + GAP_MS * ahead++
    setTimer(transition, bot.seat, Math.min(delayMs, (dueAtOf(bot) ?? Infinity) - environment.now))
  }
}

const send = (transition: Transition, seat: Seat, { command, input }: BotMove): void => {
  const identity = { role: "player", seat: seat.seat, tokenHash: seat.tokenHash } as const
  const sent = applyCommand(transition, identity, seat, { name: command, input }, undefined)
  if (Result.isSuccess(sent)) return
  const { failure } = sent
  if (MISTAKES.has(failure._tag)) transition.fault("bot", new TypeError(failure.message))
  if (failure._tag !== "Rejected") return
  const { name } = transition.rules
  transition.warnings.push(`The bot of "${name}" sent "${command}", and got "${failure.code}".`)
}

/**
 * Ends a bot's pause. Only the first that is due moves, and those with some `ahead` of them wait a
 * little more, so that other rooms get their turn. A move that changes nothing is tried again later.
 */
export const moveBot = (transition: Transition, place: number, ahead: number): void => {
  const { seats, version } = transition.room!
  const seat = seats[place]
  if (!isPlayedByBot(seat)) return setTimer(transition, place, undefined)
  if (ahead > 0) return setTimer(transition, place, GAP_MS * ahead)
  setTimer(transition, place, undefined)
  const move = moveOf(transition, seat)
  if (Result.isFailure(move)) transition.fault("bot", move.failure)
  else if (move.success === undefined) return
  else send(transition, seat, move.success)
  if (transition.room!.version !== version) return
  const misses = (seat.misses ?? 0) + 1
  setMisses(transition, seat, misses)
  setTimer(transition, place, botPauseMs(misses))
}
