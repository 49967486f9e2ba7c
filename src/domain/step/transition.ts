/** What one step makes: the next room, and what to save and log. */
import { Result } from "effect"
import type { EntryWrite } from "../entries.ts"
import { RuleFailed } from "../errors.ts"
import type { Rules } from "../machine/rules.ts"
import { NO_SENDERS, type Senders } from "../outbox/senders.ts"
import { addReceipt, type Owner, type SavedAnswer } from "../receipts.ts"
import type { Change, Emitted, Outcome, Retry, Signal } from "../request.ts"
import { type Room, unlessTombstone } from "../room.ts"
import { closeLists, IN_PLACE } from "../values/freeze.ts"
import type { Json } from "../values/json.ts"
import { viewOf } from "../views.ts"
import type { Activity, Environment } from "./environment.ts"
import { Proposal } from "./proposal.ts"
import type { RuleRun } from "./run-rule.ts"

/** A rule that threw or returned something unfit. */
export interface Fault {
  /** Such as `command "bid"` or `view`. */
  readonly rule: string
  readonly cause: unknown
}

export const ruleFailed = (rules: Rules, rule: string): RuleFailed =>
  new RuleFailed({
    message: `The ${rule} of "${rules.name}" failed and changed nothing. The server's log says why.`
  })

/** What V8 says when a frozen value is written to, which does not tell what to do instead. */
const FROZEN = /read only property|not extensible|Cannot delete property/

const PAST_A_LIMIT = new Set(["StateTooLarge", "TooManyTimers", "OutboxFull", "OutboxItemTooLarge"])

export class Transition {
  readonly rules: Rules
  readonly environment: Environment
  room: Room | undefined
  /** They outlive the room, so they join it only when the step ends. */
  senders: Senders
  senderWrites: Array<EntryWrite> | undefined
  /** Whether the room that the step began with is gone, with all that was saved for it. */
  removed = false
  /** Whether what the room no longer holds must now leave the store as well. */
  purges = false
  readonly writes: Array<EntryWrite> = []
  readonly changes: Array<Change> = []
  readonly events: Array<Emitted> = []
  /** These alone go out without waiting for a commit. */
  readonly signals: Array<Signal> = []
  readonly faults: Array<Fault> = []
  /** What the operator should hear of, though nothing has failed. */
  readonly warnings: Array<string> = []

  constructor(rules: Rules, room: Room | undefined, environment: Environment) {
    this.rules = rules
    this.room = unlessTombstone(room)
    this.senders = room?.senders ?? NO_SENDERS
    this.environment = environment
  }

  /** Runs all of the machine's code for one request or timer. */
  guarded<A>(activity: Activity, run: () => Outcome<A>): Outcome<A> {
    const { guard } = this.environment
    try {
      return guard === undefined ? run() : guard(activity, run)
    } catch (cause) {
      return this.fault(activity.rule, cause)
    }
  }

  /**
   * Runs one rule and all that it leads to, and takes the result over unless any of it fails. `room`
   * and `writes` hold what the request itself changes. Gives the rule's reply.
   */
  apply(room: Room, rule: RuleRun, writes: Array<EntryWrite> = []): Outcome<Json> {
    const proposal = new Proposal(this.rules, this.environment, room, writes)
    try {
      const refusal = proposal.run(rule, this.room ?? room)
      if (refusal !== undefined && PAST_A_LIMIT.has(refusal._tag)) {
        this.faults.push({ rule: proposal.running, cause: refusal })
      }
      if (refusal !== undefined) return Result.fail(refusal)
    } catch (cause) {
      return this.fault(proposal.running, cause)
    }
    this.room = proposal.room
    for (const write of writes) this.writes.push(write)
    for (const change of proposal.changes) this.changes.push(change)
    for (const event of proposal.events) this.events.push(event)
    return Result.succeed(proposal.reply)
  }

  /** The same for a rule that nobody has sent. Returns whether it was taken over. */
  react(room: Room, rule: RuleRun, writes?: Array<EntryWrite>): boolean {
    const { label, seat, change } = rule
    const outcome = this.guarded({ rule: label, seat: seat?.seat, input: change.input }, () =>
      this.apply(room, rule, writes)
    )
    if (Result.isFailure(outcome) && outcome.failure._tag === "Rejected") {
      this.fault(label, new TypeError(`The ${label} has no sender, so it cannot reject`))
    }
    return Result.isSuccess(outcome)
  }

  /** Removes the room. With `wasSaved`, from the store too. */
  discard(wasSaved: boolean): void {
    this.room = undefined
    this.removed ||= wasSaved
    this.writes.length = this.changes.length = this.events.length = 0
  }

  /** Gives the transition's room a receipt, which is saved in the same commit as the change. */
  remember(owner: Owner, { key, mark }: Retry, answer: SavedAnswer): void {
    const room = this.room!
    const issued = { owner, key, mark, answer, at: this.environment.now }
    const receipts = addReceipt(room.receipts, issued, this.writes)
    this.room = { ...room, receipts, wakeAt: Math.min(room.wakeAt, receipts.purgeAt) }
  }

  view(room: Room, seat: number | undefined): Outcome<Json> {
    return this.guarded({ rule: "view", seat }, () =>
      Result.succeed(viewOf(this.rules, room, seat))
    )
  }

  fault(rule: string, cause: unknown): Result.Result<never, RuleFailed> {
    // An async rule goes on after it has failed.
    if (this.room !== undefined) closeLists(this.room.state.openLists)
    if (cause instanceof Error && FROZEN.test(cause.message)) cause.message += `\n${IN_PLACE}`
    this.faults.push({ rule, cause })
    return Result.fail(ruleFailed(this.rules, rule))
  }
}
