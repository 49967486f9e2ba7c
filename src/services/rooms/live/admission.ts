/** Bounds the commands that wait on one room. */
import { Effect } from "effect"
import { Overloaded } from "../../../domain/errors.ts"
import { limits } from "../../../domain/limits.ts"
import { WaitList } from "./wait-list.ts"

export class Admission {
  /** Commands that were let in and are not answered yet. */
  waiting = 0
  /** Set by every request, and cleared by whoever looks for idle rooms. */
  used = true
  private readonly waitList = new WaitList()
  private readonly unsaved: () => number

  constructor(unsaved: () => number) {
    this.unsaved = unsaved
  }

  get isBusy(): boolean {
    return this.waiting > 0 || this.waitList.length > 0
  }

  /** Returns whether so many requests may run. If so, `leave` must follow, whatever happens. */
  enter(requests: number): boolean {
    this.used = true
    if (!this.hasPlaceFor(requests)) return false
    this.waiting += requests
    return true
  }

  leave(requests: number): void {
    this.waiting -= requests
  }

  /** For requests that were turned away: waits until it is worth another try, or fails. */
  awaitPlace(requests: number, patient: boolean): Effect.Effect<void, Overloaded> {
    if (patient) return this.waitList.until(() => this.hasPlaceFor(requests))
    const message = `${limits.waitingPerRoom} commands are waiting on this room. Try again soon.`
    return Effect.fail(new Overloaded({ message }))
  }

  advance(): void {
    this.waitList.advance()
  }

  private hasPlaceFor(requests: number): boolean {
    // A caller who gave up is no longer waiting, but its change or its answer is held until the commit.
    const load = Math.max(this.waiting, this.unsaved())
    return load === 0 || load + requests <= limits.waitingPerRoom
  }
}
