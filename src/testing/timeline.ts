/**
 * Runs effects by hand: no fiber moves, and no time passes, until the owner says so. Nothing here
 * waits on the event loop, so dropping a timeline stops all of it at once, as a crash does.
 */
import { Clock, Context, Effect, type Fiber, Scheduler, Scope } from "effect"
import { TestClock } from "effect/testing"
import type { Random } from "../domain/random.ts"

/** The rooms look at the clock at least this often, so a leap that ends this early is safe. */
const LOOK_AHEAD_MS = 61_000

/** Thrown when work keeps making more work while the clock stands still. */
export class Restless extends Error {
  override readonly name = "Restless"
  override readonly message =
    "The room never comes to rest. Does a timer keep scheduling itself with no delay?"
}

export class Timeline {
  /** If set, it picks which fiber runs next, and for how long. Otherwise they take turns. */
  random: Random | undefined

  private readonly ready: Array<() => void> = []
  private readonly mostTurns: number
  private readonly clock: TestClock.TestClock
  private context: Context.Context<Scope.Scope>
  private slice = Infinity
  /** How far the time of day is ahead of the `TestClock`, as after a machine was suspended. */
  private leapt: number

  constructor(now: number, mostTurns: number) {
    this.leapt = now
    this.mostTurns = mostTurns
    const scheduler = new Scheduler.MixedScheduler("async", (turn) => {
      this.ready.push(turn)
      return () => {}
    })
    scheduler.shouldYield = (fiber) => fiber.currentOpCount >= this.slice
    this.context = Context.make(Scope.Scope, Scope.makeUnsafe()).pipe(
      Context.add(Scheduler.Scheduler, scheduler)
    )
    this.clock = this.finish(TestClock.make())
    // A `TestClock` that has never been moved sets a real timer, to warn about it.
    this.finish(this.clock.adjust(0))
    this.context = Context.add(this.context, Clock.Clock, {
      ...this.clock,
      currentTimeMillisUnsafe: () => this.now,
      currentTimeMillis: Effect.sync(() => this.now)
    })
  }

  get now(): number {
    return this.clock.currentTimeMillisUnsafe() + this.leapt
  }

  fork<A, E>(effect: Effect.Effect<A, E, Scope.Scope>): Fiber.Fiber<A, E> {
    return Effect.runForkWith(this.context)(effect)
  }

  /** Gives fibers at most this many turns. */
  run(turns: number): void {
    for (; turns > 0 && this.ready.length > 0; turns--) {
      this.slice = this.random?.pick([3, 12, Infinity, Infinity]) ?? Infinity
      this.ready.splice(this.random?.int(0, this.ready.length - 1) ?? 0, 1)[0]!()
    }
  }

  /** Runs until every fiber waits. */
  settle(): void {
    this.run(this.mostTurns)
    if (this.ready.length > 0) throw new Restless()
  }

  /** Gives the result of a fiber that needs no time to pass, or throws its failure. */
  join<A, E>(fiber: Fiber.Fiber<A, E>): A {
    this.settle()
    return Effect.runSync(fiber.pollUnsafe() ?? Effect.die(new Error("A call is never answered.")))
  }

  finish<A, E>(effect: Effect.Effect<A, E, Scope.Scope>): A {
    return this.join(this.fork(effect))
  }

  /**
   * Lets time pass, and stops early once `mostStops` sleeps have ended. `dueAt` tells when a room
   * next has something to do: the time before that is leapt over, so a year costs as a minute does.
   */
  pass(millis: number, dueAt: () => number, mostStops = Infinity): void {
    const end = this.now + millis
    this.settle()
    for (let stops = 0; this.now < end && stops < mostStops; stops++) {
      this.leapt += Math.max(0, Math.min(end, dueAt()) - LOOK_AHEAD_MS - this.now)
      const nextSleep = this.clock.stateUnsafe().sleeps[0]?.[0] ?? Infinity
      this.finish(this.clock.setTime(Math.min(nextSleep, end - this.leapt)))
    }
  }
}
