/**
 * Turns what one watcher gets into frames: the whole view first, then patches where smaller, and
 * the events and signals in between. A slow reader loses those two, and never the newest view.
 */
import { limits } from "../../domain/limits.ts"
import type { Emitted, Signal, Snapshot } from "../../domain/request.ts"
import { lengthAtLeast } from "../../domain/values/json.ts"
import { diff } from "../../domain/values/patch.ts"
import { batching } from "../sockets/batching.ts"

/** Where a feed's frames go. */
export interface Outlet {
  /** Whether more than the limit is unsent. The owner calls `catchUp` once that has gone out. */
  readonly isBackedUp: boolean
  readonly unsentBytes: number
  send(text: string): void
}

const encode = (before: Snapshot | undefined, { version, over, view }: Snapshot): string => {
  const patch = before && JSON.stringify(diff(before.view, view))
  const isShorter =
    patch !== undefined &&
    (patch.length < lengthAtLeast(view, patch.length + 1) ||
      patch.length < JSON.stringify(view).length)
  return isShorter
    ? `{"type":"patch","version":${version},"over":${over},"patch":${patch}}`
    : `{"type":"view","version":${version},"over":${over},"view":${JSON.stringify(view)}}`
}

/** Watchers who see the same get the same snapshots in a row, so the last frame usually fits the next. */
let last: { before: Snapshot | undefined; after: Snapshot; text: string } | undefined

/** All of a room's watchers get the same object, one after another. */
const onceEach = <Item>(encode: (item: Item) => string): ((item: Item) => string) => {
  let known: Item | undefined
  let text = ""
  return (item) => {
    if (item !== known) [known, text] = [item, encode(item)]
    return text
  }
}

type Event = Omit<Emitted, "to">

const eventFrame = onceEach(({ version, name, data }: Event) =>
  JSON.stringify({ type: "event", version, name, data })
)

const signalText = onceEach(({ seat, name, data }: Signal) => JSON.stringify({ seat, name, data }))

/** A write costs as much as hundreds of signals, so those of one screen refresh share a frame. */
const GATHER_MS = 16
const GATHERED_LENGTH = 32 * 1024

const sendSignalsSoon = batching(
  (task) => setTimeout(task, GATHER_MS),
  (feed: Feed) => feed.sendSignals()
)

export class Feed {
  private readonly outlet: Outlet
  private sent: Snapshot | undefined
  private held: Snapshot | undefined
  /** The signals that wait for their frame, as JSON with commas between. */
  private signals = ""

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
    this.outlet.send(eventFrame(event))
  }

  gather(signal: Signal): void {
    if (this.signals === "") sendSignalsSoon(this)
    else this.signals += ","
    this.signals += signalText(signal)
    if (this.signals.length > GATHERED_LENGTH) this.sendSignals()
  }

  sendSignals(): void {
    if (this.signals !== "" && this.outlet.unsentBytes <= limits.unsentSignalBytes) {
      this.outlet.send(`{"type":"signals","signals":[${this.signals}]}`)
    }
    this.signals = ""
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
