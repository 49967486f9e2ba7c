/** Bounds the commands that wait on one room. */
import { Effect } from "effect"
import { Overloaded } from "../../domain/errors.ts"
import { limits } from "../../domain/limits.ts"
import type { Request } from "../../domain/request.ts"
import { Line } from "./line.ts"

const weightOf = (request: Request): number =>
  request.kind === "SendAll" ? request.sends.length : 1

export class Admission {
  /** Commands that were let in and are not answered yet. */
  waiting = 0
  /** Set by every request, and cleared by whoever looks for idle rooms. */
  used = true
  private readonly line = new Line()
  private readonly unsaved: () => number

  constructor(unsaved: () => number) {
    this.unsaved = unsaved
  }

  get isBusy(): boolean {
    return this.waiting > 0 || this.line.length > 0
  }

  /** Returns whether the request may run. If so, `leave` must follow, whatever happens. */
  enter(request: Request): boolean {
    this.used = true
    if (!this.hasPlaceFor(request)) return false
    this.waiting += weightOf(request)
    return true
  }

  leave(request: Request): void {
    this.waiting -= weightOf(request)
  }

  /** For a request that was turned away: waits until it is worth another try, or fails. */
  awaitPlace(request: Request, patient: boolean): Effect.Effect<void, Overloaded> {
    if (patient) return this.line.until(() => this.hasPlaceFor(request))
    const message = `${limits.waitingPerRoom} commands are waiting on this room. Try again soon.`
    return Effect.fail(new Overloaded({ message }))
  }

  advance(): void {
    this.line.advance()
  }

  private hasPlaceFor(request: Request): boolean {
    // A caller who gave up is no longer waiting, but its change or its answer is held until the commit.
    const load = Math.max(this.waiting, this.unsaved())
    return load === 0 || load + weightOf(request) <= limits.waitingPerRoom
  }
}
