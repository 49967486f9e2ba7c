/** All that one rule leads to: its own change, the seats that it frees and fills, the listing and the views. */
import type { EntryWrite } from "../entries.ts"
import type { RoomError } from "../errors.ts"
import type { Rules } from "../machine/rules.ts"
import { withOutgoing } from "../outbox/outgoing.ts"
import { lobbyEntryOf } from "../people.ts"
import type { Change, Emitted } from "../request.ts"
import type { Room, Seat } from "../room.ts"
import type { Json } from "../values/json.ts"
import { viewsAfter } from "../views.ts"
import type { NewBot } from "./context.ts"
import type { Environment } from "./environment.ts"
import { type RuleRun, runRule } from "./run-rule.ts"
import { botSeat, freeing, taking, withSeat } from "./people/seats.ts"

/** It has no effect until the transition takes it over. */
export class Proposal {
  room: Room
  reply: Json = null
  readonly writes: Array<EntryWrite>
  readonly changes: Array<Change> = []
  readonly events: Array<Emitted> = []
  /** The part of the machine that runs now, which is at fault if something is thrown. */
  running = ""
  private bots: Array<NewBot> | undefined
  private botsSeated = 0
  private readonly rules: Rules
  private readonly environment: Environment

  /** `room` and `writes` hold what the request itself changes, such as a seat that is taken. */
  constructor(rules: Rules, environment: Environment, room: Room, writes: Array<EntryWrite>) {
    this.rules = rules
    this.environment = environment
    this.room = room
    this.writes = writes
  }

  /** Gives the reason, if the change is refused. */
  run(first: RuleRun, before: Room): RoomError | undefined {
    const { rules, environment, writes } = this
    const kicks: Array<number> = []
    let rule: RuleRun | undefined = first
    for (; rule !== undefined; rule = this.nextKick(kicks) ?? this.nextBot()) {
      this.running = rule.label
      let result = runRule(rules, this.room, environment, rule)
      const isForced = rule.change.kind === "leave" && rule.change.name !== null
      if (isForced && "_tag" in result && result._tag === "Rejected") {
        result = runRule(rules, this.room, environment, { ...rule, run: undefined })
      }
      if ("_tag" in result) return result
      if (rule === first) this.reply = result.reply
      if (result.room === this.room) return undefined

      const { outgoing } = result.effects
      const next = outgoing ? withOutgoing(result.room, outgoing, environment, writes) : result.room
      if ("_tag" in next) return next
      const { version } = (this.room = next)
      const { kind, name, input } = rule.change
      this.changes.push({
        version,
        at: environment.now,
        kind,
        name,
        seat: rule.seat?.seat ?? null,
        input
      })
      for (const write of result.effects.writes) writes.push(write)
      for (const event of result.effects.events) this.events.push(event)
      for (const seat of result.effects.kicks) kicks.push(seat)
      const { bots, autoplay } = result.effects
      if (bots !== undefined) (this.bots ??= []).push(...bots)
      if (autoplay !== undefined) this.setAutoplay(autoplay, rule.seat)
    }

    const { open, listing } = rules.definition
    this.running = "open or listing"
    const isListed =
      open !== undefined || listing !== undefined || this.room.listing !== null || !this.room.open
    const room = isListed ? { ...this.room, ...lobbyEntryOf(rules, this.room) } : this.room
    this.running = "view"
    this.room = { ...room, views: viewsAfter(rules, before, room) }
    return undefined
  }

  private nextKick(kicks: Array<number>): RuleRun | undefined {
    while (kicks.length > 0) {
      const seat = this.room.seats[kicks.shift()!]
      if (seat === undefined) continue
      const [room, rule] = freeing(this.rules, this.room, seat, "kicked", this.writes)
      this.room = room
      return rule
    }
    return undefined
  }

  private nextBot(): RuleRun | undefined {
    const bot = this.bots?.shift()
    if (bot === undefined) return undefined
    const { seats, taken, over, version } = this.room
    if (over || taken === seats.length) return undefined
    if (++this.botsSeated > 2 * seats.length) {
      throw new RangeError("The join and leave rules kick and add bots without end")
    }
    const place = bot.place === undefined || seats[bot.place] ? seats.indexOf(undefined) : bot.place
    const seat = botSeat(version, place, bot.player)
    const [room, rule] = taking(this.rules, this.room, seat, this.environment.now, this.writes)
    this.room = room
    return rule
  }

  /** A seat that is free by now is that of the `actor`, who is leaving. The bot takes it over. */
  private setAutoplay(changes: ReadonlyMap<number, boolean>, actor: Seat | undefined): void {
    for (const [place, autoplay] of changes) {
      const { seats, version } = this.room
      const held = seats[place]
      const seat = held ? { ...held, autoplay } : botSeat(version, place, actor?.player)
      this.room = withSeat(this.room, place, seat, this.writes)
    }
  }
}
