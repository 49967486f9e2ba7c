/** What one step makes: the next room, and what to save and log. It runs the machine's rules. */
import { Predicate, Result } from "effect"
import { type Activity, Context, type Environment } from "./context.ts"
import type { EntryWrite } from "../entries.ts"
import { Rejected, RoomOver, RuleFailed, StateTooLarge } from "../errors.ts"
import { freeze, isLargerThan, type Json, toJson } from "../values/json.ts"
import { limits } from "../limits.ts"
import { addReceipt, type Owner, type SavedAnswer } from "../receipts.ts"
import type { Retry, Change } from "../request.ts"
import { type Room, type Seat, viewOf } from "../room.ts"
import type { Rules } from "../machine/rules.ts"

/** A rule that threw or returned something unfit. */
export interface Fault {
  /** Such as `command "bid"` or `view`. */
  readonly rule: string
  readonly cause: unknown
}

/** What a rule would do to a room. It has no effect until the transition accepts it. */
export interface Proposal {
  readonly room: Room
  readonly writes: ReadonlyArray<EntryWrite> | undefined
  readonly reply: Json
}

export type RuleError = Rejected | RuleFailed | StateTooLarge | RoomOver

export const rejected = (code: string, details: Json): Rejected =>
  new Rejected({ message: `Rejected: ${code}`, code, details })

export const roomOver = (): RoomOver => new RoomOver({ message: "This room is over." })

export const ruleFailed = (rules: Rules, rule: string): RuleFailed =>
  new RuleFailed({
    message: `The ${rule} of "${rules.name}" failed and changed nothing. The server's log says why.`
  })

/** When a room is to be removed. */
export const expiresAt = (rules: Rules, over: boolean, changedAt: number): number =>
  Math.ceil(changedAt + (over ? rules.retainFinishedMs : rules.retainUnfinishedMs))

export const earliest = (timers: Room["timers"], atLatest: number): number => {
  for (const name in timers) atLatest = Math.min(atLatest, timers[name]!)
  return atLatest
}

const checkOutcome = (outcome: unknown): Record<string, unknown> => {
  if (Predicate.isObject(outcome) && !(outcome instanceof Promise)) {
    if (typeof outcome["rejected"] === "string") return outcome
    let stray: string | undefined
    for (const key in outcome) if (key !== "state" && key !== "reply") stray = key
    if (stray === undefined) return outcome
    throw new TypeError(`A rule returned the unknown key "${stray}". Did you mean { state: … }?`)
  }
  throw new TypeError("A rule must return { state }, { reply }, both, {} or reject(…), at once")
}

export class Transition {
  readonly rules: Rules
  readonly environment: Environment
  room: Room | undefined
  /** Whether the room that the step began with is gone, with all that was saved for it. */
  removed = false
  readonly writes: Array<EntryWrite> = []
  readonly events: Array<Change> = []
  readonly faults: Array<Fault> = []

  constructor(rules: Rules, room: Room | undefined, environment: Environment) {
    this.rules = rules
    this.room = room
    this.environment = environment
  }

  /**
   * Runs one rule on `room` and checks what it returns. If the rule changes nothing, the proposal
   * holds the same room, unless `always` asks for a new version all the same.
   */
  propose(
    rule: string,
    room: Room,
    seat: Seat | undefined,
    always: boolean,
    run: (context: Context) => unknown
  ): Result.Result<Proposal, RuleError> {
    const { rules, environment } = this
    try {
      const context = new Context(rules, room, environment, seat)
      const outcome = checkOutcome(run(context))
      if (typeof outcome["rejected"] === "string") {
        return Result.fail(rejected(outcome["rejected"], toJson(outcome["details"])))
      }
      const unreturned = Context.rejected(context)
      if (unreturned !== undefined) {
        throw new TypeError(`A rule called reject("${unreturned}") but did not return its result`)
      }
      const reply = toJson(outcome["reply"])
      const state = outcome["state"] === undefined ? room.state : outcome["state"]
      const writes = Context.writes(context)
      const scheduled = Context.timers(context)
      if (!always && state === room.state && writes === undefined && scheduled === room.timers) {
        return Result.succeed({ room, writes, reply })
      }
      if (room.over) return Result.fail(roomOver())

      let { stateJson } = room
      if (state !== room.state || room.version < 0) {
        stateJson = rules.state.encode(state)
        if (isLargerThan(stateJson, limits.stateBytes)) return this.tooLarge(rule)
        freeze(state)
      }
      const over = rules.definition.over?.(state) === true
      const timers = over ? {} : scheduled
      const { now } = environment
      const next: Room = {
        version: context.version,
        state,
        stateJson,
        entries: Context.collections(context),
        seats: room.seats,
        timers,
        receipts: room.receipts,
        private: room.private,
        over,
        createdAt: room.createdAt,
        changedAt: now,
        wakeAt: earliest(timers, Math.min(room.wakeAt, expiresAt(rules, over, now)))
      }
      return Result.succeed({ room: next, writes, reply })
    } catch (cause) {
      return this.fault(rule, cause)
    }
  }

  accept(
    proposal: Proposal,
    kind: Change["kind"],
    name: string | null,
    seat: Seat | undefined,
    input: unknown
  ): void {
    const { room, writes } = proposal
    this.room = room
    if (writes !== undefined) for (const write of writes) this.writes.push(write)
    this.events.push({
      version: room.version,
      at: this.environment.now,
      kind,
      name,
      seat: seat?.seat ?? null,
      // The input has passed its schema's JSON codec.
      input: (input ?? null) as Json
    })
  }

  /** Gives the transition's room a receipt, which is saved in the same commit as the change. */
  remember(owner: Owner, { key, mark }: Retry, answer: SavedAnswer): void {
    const room = this.room!
    const issued = { owner, key, mark, answer, at: this.environment.now }
    this.room = { ...room, receipts: addReceipt(room.receipts, issued, this.writes) }
  }

  view(room: Room, seat: number | undefined): Result.Result<Json, RuleFailed> {
    try {
      return Result.succeed(viewOf(this.rules, room, seat))
    } catch (cause) {
      return this.fault("view", cause)
    }
  }

  guarded<A, E>(
    activity: Activity,
    run: () => Result.Result<A, E>
  ): Result.Result<A, E | RuleFailed> {
    const { guard } = this.environment
    if (guard === undefined) return run()
    try {
      return guard(activity, run)
    } catch (cause) {
      return this.fault(activity.rule, cause)
    }
  }

  fault(rule: string, cause: unknown): Result.Result<never, RuleFailed> {
    this.faults.push({ rule, cause })
    return Result.fail(ruleFailed(this.rules, rule))
  }

  private tooLarge(rule: string): Result.Result<never, StateTooLarge> {
    const error = new StateTooLarge({
      message: `A room's state may take 1 MiB at most. Keep data that grows in "entries".`
    })
    this.faults.push({ rule, cause: error })
    return Result.fail(error)
  }
}
