/** Turns one watcher's views into frames: the whole view first, then patches where smaller. */
import type { Snapshot } from "../../domain/request.ts"
import { lengthAtLeast } from "../../domain/values/json.ts"
import { diff } from "../../domain/values/patch.ts"

/** Where a feed's frames go. */
export interface Outlet {
  /** Whether more than the limit is unsent. The owner calls `catchUp` once that has gone out. */
  readonly isBackedUp: boolean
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

export class Feed {
  private readonly outlet: Outlet
  private sent: Snapshot | undefined
  private held: Snapshot | undefined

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
