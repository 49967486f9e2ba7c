/**
 * Decides when the next commit starts. A commit costs much the same however little it holds, and
 * callers who were just answered tend to come straight back. So the next one waits a moment until
 * the crowd of the last has gathered again. A lone caller never waits.
 */
import { Effect } from "effect"

/** How long after a commit a crowd is waited for. It is real time, whatever the rooms' clock. */
const patienceMs = (crowd: number): number => Math.min(crowd, 10)

export class Pacing {
  private arrived = 0
  private taken = 0
  private crowd = 0
  private deadline = -Infinity
  private proceed: (() => void) | undefined

  /** Waits until a commit is worth starting. */
  readonly gathered: Effect.Effect<void> = Effect.suspend(() => {
    const leftMs = this.arrived < this.crowd ? this.deadline - performance.now() : 0
    // The last of the crowd arrives inside a step, which must end before its room is sealed.
    return leftMs > 0 ? Effect.andThen(this.wait(leftMs), Effect.yieldNow) : Effect.void
  })

  /** Counts callers who wait for the next commit. */
  arrive(callers: number): void {
    this.arrived += callers
    if (this.arrived >= this.crowd) this.proceed?.()
  }

  /** Call this as a commit takes all that has arrived. */
  start(): void {
    this.taken = this.arrived
    this.arrived = 0
  }

  /** Call this when the commit is over, before its callers are answered. */
  finish(): void {
    this.crowd = this.taken + this.arrived
    this.deadline = performance.now() + patienceMs(this.crowd)
  }

  private wait(mostMs: number): Effect.Effect<void> {
    return Effect.callback((resume) => {
      const forget = () => {
        clearTimeout(timer)
        this.proceed = undefined
      }
      this.proceed = () => {
        forget()
        resume(Effect.void)
      }
      const timer = setTimeout(this.proceed, Math.ceil(mostMs))
      return Effect.sync(forget)
    })
  }
}
