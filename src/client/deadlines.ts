/** Time limits that hold off while a long transfer is moving, so that a slow link gets through. */

export class Deadlines {
  private readonly timeoutMs: number
  private readonly quietMs: number
  private readonly overdue = new Set<() => void>()
  private moving: ReturnType<typeof setTimeout> | undefined

  /** A transfer has stalled after `quietMs` with no progress. */
  constructor(timeoutMs: number, quietMs: number) {
    this.timeoutMs = timeoutMs
    this.quietMs = quietMs
  }

  /** Returns what calls it off. */
  set(expire: () => void): () => void {
    const timer = setTimeout(() => {
      if (this.moving === undefined) expire()
      else this.overdue.add(expire)
    }, this.timeoutMs)
    return () => {
      clearTimeout(timer)
      this.overdue.delete(expire)
    }
  }

  readonly progress = (): void => {
    clearTimeout(this.moving)
    this.moving = setTimeout(() => this.stall(), this.quietMs)
  }

  /** Also for a lost connection, or a link that always breaks midway would be tried for ever. */
  stall(): void {
    clearTimeout(this.moving)
    this.moving = undefined
    for (const expire of this.overdue) if (this.overdue.delete(expire)) expire()
  }
}
