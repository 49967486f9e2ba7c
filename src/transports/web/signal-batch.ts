/**
 * Gathers a watcher's signals into one frame for each screen refresh, since a write costs as much as
 * hundreds of them. Each signal is encoded once, onto a text that all share. A watcher notes only
 * which stretches of it are its own: in a busy room, all but what it sent itself.
 */
import type { Signal } from "../../domain/request.ts"

const GATHER_MS = 16
const LONGEST_TEXT = 256 * 1024

/** The signals since the last frames went out, each after a comma. */
let shared = ""
/** The signal that was added last, which all of its room's watchers get in a row, and its start. */
let newest: Signal | undefined
let newestAt = 0
let waiting: Array<SignalBatch> = []
let timer: ReturnType<typeof setTimeout> | undefined

const flushAll = (): void => {
  for (const batch of waiting) batch.flush()
  clearTimeout(timer)
  waiting = []
  shared = ""
  newest = timer = undefined
}

const share = (signal: Signal): void => {
  if (shared.length > LONGEST_TEXT) flushAll()
  timer ??= setTimeout(flushAll, GATHER_MS)
  newest = signal
  newestAt = shared.length
  shared += `,${JSON.stringify({ seat: signal.seat, name: signal.name, data: signal.data })}`
}

export class SignalBatch {
  private readonly send: (frame: string) => void
  /** The start and the end of each stretch. */
  private bounds: Array<number> = []

  constructor(send: (frame: string) => void) {
    this.send = send
  }

  add(signal: Signal): void {
    if (signal !== newest) share(signal)
    const { bounds } = this
    if (bounds.length === 0) waiting.push(this)
    if (bounds.at(-1) === newestAt) bounds[bounds.length - 1] = shared.length
    else bounds.push(newestAt, shared.length)
  }

  flush(): void {
    const { bounds } = this
    if (bounds.length === 0) return
    this.bounds = []
    let items = shared.slice(bounds[0]! + 1, bounds[1])
    for (let at = 2; at < bounds.length; at += 2) items += shared.slice(bounds[at], bounds[at + 1])
    this.send(`{"type":"signals","signals":[${items}]}`)
  }
}
