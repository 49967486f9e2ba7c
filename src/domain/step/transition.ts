/** What one step makes: the next room, and what to save and log. */
import { Result } from "effect"
import type { EntryWrite } from "../entries.ts"
import { type RoomError, RuleFailed } from "../errors.ts"
import type { Rules } from "../machine/rules.ts"
import { addReceipt, type Owner, type SavedAnswer } from "../receipts.ts"
import type { Change, Outcome, Retry } from "../request.ts"
import type { Room } from "../room.ts"
import { closeLists } from "../values/freeze.ts"
import type { Json } from "../values/json.ts"
import { viewOf, viewsAfter } from "../views.ts"
import type { Activity, Environment } from "./context.ts"
import { type Proposal, type RuleRun, runRule } from "./run-rule.ts"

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

const ADVICE = "\nWhat a room holds is frozen. Return a changed copy, or change context.draft."

export class Transition {
  readonly rules: Rules
  readonly environment: Environment
  room: Room | undefined
  /** Whether the room that the step began with is gone, with all that was saved for it. */
  removed = false
  /** Whether what the room no longer holds must now leave the store as well. */
  purges = false
  readonly writes: Array<EntryWrite> = []
  readonly changes: Array<Change> = []
  readonly faults: Array<Fault> = []
  /** What the operator should hear of, though nothing has failed. */
  readonly warnings: Array<string> = []

  constructor(rules: Rules, room: Room | undefined, environment: Environment) {
    this.rules = rules
    this.room = room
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
   * Runs one rule, and every view of the room that it would leave. `room` is the transition's, with
   * what the request itself changes, such as a seat that is taken.
   */
  propose(room: Room, rule: RuleRun): Result.Result<Proposal, RoomError> {
    const { rules, environment } = this
    let culprit = rule.label
    try {
      const proposal = runRule(rules, room, environment, rule)
      if ("_tag" in proposal) {
        if (proposal._tag === "StateTooLarge") this.faults.push({ rule: culprit, cause: proposal })
        return Result.fail(proposal)
      }
      if (proposal.room === room) return Result.succeed(proposal)
      culprit = "view"
      const views = viewsAfter(rules, this.room ?? room, proposal.room)
      return Result.succeed({ ...proposal, room: { ...proposal.room, views } })
    } catch (cause) {
      return this.fault(culprit, cause)
    }
  }

  accept(
    { room, writes }: Proposal,
    { kind, name, seat, input }: Omit<Change, "version" | "at">
  ): void {
    this.room = room
    if (writes !== undefined) for (const write of writes) this.writes.push(write)
    this.changes.push({ version: room.version, at: this.environment.now, kind, name, seat, input })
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
    if (cause instanceof Error && FROZEN.test(cause.message)) cause.message += ADVICE
    this.faults.push({ rule, cause })
    return Result.fail(ruleFailed(this.rules, rule))
  }
}
