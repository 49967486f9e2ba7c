/** All that one rule leads to: its own change, the seats that it kicks, the listing and the views. */
import type { EntryWrite } from "../entries.ts"
import type { RoomError } from "../errors.ts"
import type { Rules } from "../machine/rules.ts"
import { withOutgoing } from "../outbox/outgoing.ts"
import { lobbyEntryOf } from "../people.ts"
import type { Change, Emitted } from "../request.ts"
import type { Room } from "../room.ts"
import type { Json } from "../values/json.ts"
import { viewsAfter } from "../views.ts"
import type { Environment } from "./context.ts"
import { type RuleRun, runRule } from "./run-rule.ts"
import { freeing } from "./seats.ts"

/** It has no effect until the transition takes it over. */
export class Proposal {
  room: Room
  reply: Json = null
  readonly writes: Array<EntryWrite>
  readonly changes: Array<Change> = []
  readonly events: Array<Emitted> = []
  /** The part of the machine that runs now, which is at fault if something is thrown. */
  running = ""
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
    for (let rule: RuleRun | undefined = first; rule !== undefined; rule = this.nextKick(kicks)) {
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
}
