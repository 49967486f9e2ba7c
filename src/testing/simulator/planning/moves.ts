/** Picks the commands of a run: blindly, or by trying some until one would be accepted. */
import { Result } from "effect"
import type { Rules } from "../../../domain/machine/rules.ts"
import type { Json } from "../../../domain/values/json.ts"
import type { Problem } from "../script.ts"
import { brief } from "../story.ts"
import type { Mix } from "./mix.ts"
import type { Move, Position } from "./position.ts"
import { describe } from "./shape.ts"

type Seats = ReadonlyArray<number | undefined>

/** For each command: at first, and once more if none was accepted. */
const TRIES = [12, 150]
const MOST_RECENT = 12

export class Mover {
  readonly recent: Array<Json> = []
  /** Set once the bot has thrown. The run ends there, so that its last checks report it. */
  hasBotFailed = false

  private readonly rules: Rules
  private readonly mix: Mix
  private readonly warn: (problem: Problem) => void
  /** For each command, how many searches in a row have found no use for it. */
  private readonly misses = new Map<string, number>()
  /** A move that is accepted, but changes nothing or ends the game too soon. */
  private lastResort: Move | undefined

  constructor(rules: Rules, mix: Mix, warn: (problem: Problem) => void) {
    this.rules = rules
    this.mix = mix
    this.warn = warn
  }

  blind(position: Position, seat: number | undefined): Move {
    const { rules, mix } = this
    return rules.definition.generate
      ? position.generated(seat, mix.random)
      : position.drawn(seat, this.ranked()[0]!, mix)
  }

  /** A move of one of `seats` that the room would accept, if one is found. */
  accepted(position: Position, seats: Seats): Move | undefined {
    const { rules, mix } = this
    this.lastResort = undefined
    const senders = mix.random.shuffle(seats)
    const ofBot = mix.random.float() < mix.botRate ? this.ofBot(position, senders) : undefined
    if (ofBot !== undefined || this.hasBotFailed) return ofBot
    for (const tries of TRIES) {
      const move = rules.definition.generate
        ? this.search(position, senders, tries, (seat) => this.blind(position, seat))
        : this.ofAnyCommand(position, senders, tries)
      if (move ?? this.lastResort) return move ?? this.lastResort
    }
    return this.ofBot(position, senders)
  }

  private ofBot(position: Position, seats: Seats): Move | undefined {
    for (const seat of seats) {
      const asked = Result.try(() => (seat === undefined ? undefined : position.botMove(seat)))
      this.hasBotFailed = Result.isFailure(asked)
      if (Result.isFailure(asked)) return undefined
      const move = asked.success
      if (move === undefined) continue
      const { refusal, after } = position.try(position.requestFor(move))
      // A timer that was due has changed the room, and the bot has not seen that.
      if (refusal === undefined || after?.version !== position.room.version) return move
      const message =
        `The bot's move ${move.command} ${brief(move.input ?? {})} for seat ${seat} was rejected ` +
        `with ${refusal}.\nThe state is ${brief(position.room.state.json)}`
      this.warn({ kind: "rejected bot", message })
    }
    return undefined
  }

  /** The commands in a random order, which favours those with weight that were of use lately. */
  private ranked(): Array<string> {
    const { random, weights } = this.mix
    return Array.from(weights, ([name, weight]) => {
      const odds = (weight || 1e-9) / Math.sqrt(1 + (this.misses.get(name) ?? 0))
      return { name, rank: Math.log(1 - random.float()) / odds }
    })
      .sort((a, b) => b.rank - a.rank)
      .map(({ name }) => name)
  }

  /** The command is chosen first, or one that is always accepted would crowd out the others. */
  private ofAnyCommand(position: Position, seats: Seats, tries: number): Move | undefined {
    const { rules, mix, misses } = this
    const ranked = this.ranked()
    // A command that this run does without gets its turn once the others have had all of theirs.
    const wanted = tries === TRIES[0] ? ranked.filter((name) => mix.weights.get(name)) : []
    for (const name of wanted.length > 0 ? wanted : ranked) {
      const rule = rules.commands.get(name)!
      const senders = rule.operatorOnly ? seats.slice(0, 1) : seats
      const inputs = rule.input ? (describe(rule.input).all?.length ?? Infinity) : 1
      const more = Math.min(tries, 3 * (inputs - 1))
      const move = this.search(position, senders, more, (seat) => position.drawn(seat, name, mix))
      misses.set(name, move ? 0 : (misses.get(name) ?? 0) + 1)
      if (move !== undefined) return move
    }
    return undefined
  }

  /**
   * Tries each seat once, and then `more` times. Those are shared out by the reason for a seat's
   * first refusal, so one who holds the wrong card gets as many as all whose turn it is not.
   */
  private search(
    position: Position,
    seats: Seats,
    more: number,
    draw: (seat: number | undefined) => Move
  ): Move | undefined {
    const { random, lingers } = this.mix
    const byCode = new Map<string, Array<number | undefined>>()
    for (let at = 0; at < seats.length + more; at++) {
      const seat = at < seats.length ? seats[at] : random.pick(random.pick([...byCode.values()]))
      const move = draw(seat)
      const { refusal, hasFault, after, reply } = position.try(position.requestFor(move))
      const code = refusal ?? ""
      if (at < seats.length) byCode.set(code, [...(byCode.get(code) ?? []), seat])
      if (refusal !== undefined) continue
      if (hasFault) return move
      if (after?.version === position.room.version || (lingers && after?.over)) {
        this.lastResort ??= move
        if (after?.over) continue
        return undefined
      }
      this.recent.unshift(reply, move.input ?? null)
      this.recent.splice(MOST_RECENT)
      return move
    }
    return undefined
  }
}
