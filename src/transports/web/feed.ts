/**
 * Turns what one watcher gets into frames: the whole view first, then patches where smaller, and
 * the events and signals in between. A slow reader loses those two, and never the newest view.
 */
import { limits } from "../../domain/limits.ts"
import type { Emitted, Signal, Snapshot } from "../../domain/request.ts"
import { lengthAtLeast } from "../../domain/values/json.ts"
import { diff } from "../../domain/values/patch.ts"
import { SignalBatch } from "./signal-batch.ts"

/** Where a feed's frames go. */
export interface Outlet {
  /** Whether more than the limit is unsent. The owner calls `catchUp` once that has gone out. */
  readonly isBackedUp: boolean
  readonly unsentBytes: number
  send(text: string): void
}

const encode = (before: Snapshot | undefined, { version, over, view }: Snapshot): string => {
  const operations = before && diff(before.view, view)
  // One operation on the whole is longer than the view itself.
  const patch = operations && operations[0]?.path !== "" ? JSON.stringify(operations) : undefined
  const isClearlyShorter =
    patch !== undefined && patch.length < lengthAtLeast(view, patch.length + 1)
  const whole = isClearlyShorter ? undefined : JSON.stringify(view)
  return whole === undefined || (patch !== undefined && patch.length < whole.length)
    ? `{"type":"patch","version":${version},"over":${over},"patch":${patch}}`
    : `{"type":"view","version":${version},"over":${over},"view":${whole}}`
}

/** Watchers who see the same get the same snapshots in a row, so the last frame usually fits the next. */
let last: { before: Snapshot | undefined; after: Snapshot; text: string } | undefined

type Event = Omit<Emitted, "to">

/** The same goes for an event. */
let lastEvent: { event: Event; text: string } | undefined

export class Feed {
  private readonly outlet: Outlet
  private sent: Snapshot | undefined
  private held: Snapshot | undefined
  private signals: SignalBatch | undefined

  constructor(outlet: Outlet) {
    this.outlet = outlet
  }

  get version(): number {
    return this.sent?.version ?? 0
  }

  /** A watcher that cannot keep up skips to the newest view. */
  show(snapshot: Snapshot): void {
    this.held = snapshot
    if (!this.outlet.isBackedUp) this.catchUp()
  }

  tell(event: Event): void {
    if (this.outlet.isBackedUp) return
    this.catchUp()
    if (lastEvent?.event !== event) {
      const { version, name, data } = event
      lastEvent = { event, text: JSON.stringify({ type: "event", version, name, data }) }
    }
    this.outlet.send(lastEvent.text)
  }

  gather(signal: Signal): void {
    this.signals ??= new SignalBatch((frame) => {
      if (this.outlet.unsentBytes <= limits.unsentSignalBytes) this.outlet.send(frame)
    })
    this.signals.add(signal)
  }

  /** Sends the signals that wait, so that none comes after the watcher has left. */
  sendSignals(): void {
    this.signals?.flush()
  }

  /** Sends the view that was held back, if there is one. */
  catchUp(): void {
    const { sent: before, held: after } = this
    if (after === undefined) return
    if (last?.after !== after || last.before !== before) {
      last = { before, after, text: encode(before, after) }
    }
    this.sent = after
    this.held = undefined
    this.outlet.send(last.text)
  }
}
