/**
 * Works off one kind of task for many rooms, a bounded number at once. Rooms take turns, and all
 * that waits is their addresses: a room's tasks are read from it when there is a place for them.
 */
import { Effect } from "effect"
import type { Address } from "../../domain/request.ts"
import { keyOf } from "../rooms/host.ts"

export interface Task {
  /** Tells it from the room's other tasks. */
  readonly key: string
  readonly run: Effect.Effect<unknown>
}

/** Reads at most so many of a room's tasks, other than those that run. */
export type Claim = (
  address: Address,
  running: ReadonlyArray<string>,
  most: number
) => Effect.Effect<ReadonlyArray<Task>>

export interface PoolOptions {
  readonly size: number
  readonly claim: Claim
  readonly fork: (effect: Effect.Effect<unknown>) => void
  readonly onIdle: () => void
}

/** A room that is being read, or has tasks that run. */
interface Served {
  readonly running: Set<string>
  isClaiming: boolean
  /** Rises with each offer. */
  offers: number
}

/** How many places a room gets in one turn, when no other waits. */
const TURN = 16

export class Pool {
  private readonly options: PoolOptions
  private readonly waiting = new Map<string, Address>()
  /** One iterator for good, since a new one would pass over all that has been deleted again. */
  private readonly turns = this.waiting.entries()
  private readonly served = new Map<string, Served>()
  private free: number

  constructor(options: PoolOptions) {
    this.options = options
    this.free = options.size
  }

  /** Notes that a room may have tasks. */
  offer(address: Address): void {
    const key = keyOf(address)
    const room = this.served.get(key)
    if (room !== undefined) room.offers++
    if (!room?.isClaiming) this.waiting.set(key, address)
    this.advance()
  }

  private advance(): void {
    while (this.free > 0 && this.waiting.size > 0) {
      const [key, address] = this.turns.next().value!
      this.waiting.delete(key)
      this.serve(key, address, this.waiting.size > 0 ? 1 : Math.min(TURN, this.free))
    }
    if (this.free === this.options.size) this.options.onIdle()
  }

  private serve(key: string, address: Address, places: number): void {
    const { claim, fork } = this.options
    const room = this.served.get(key) ?? { running: new Set(), isClaiming: true, offers: 0 }
    this.served.set(key, room)
    room.isClaiming = true
    this.free -= places
    let offersSeen = room.offers

    const release = (freed: number, isCutShort: boolean): void => {
      this.free += freed
      if (!room.isClaiming && room.running.size === 0) this.served.delete(key)
      // A read that an offer has led to since then has passed over what ran.
      if (isCutShort || room.offers !== offersSeen) {
        if (room.isClaiming) room.offers++
        else this.waiting.set(key, address)
      }
      this.advance()
    }
    const begin = (tasks: ReadonlyArray<Task>): void => {
      for (const task of tasks) room.running.add(task.key)
      room.isClaiming = false
      release(places - tasks.length, tasks.length === places)
      for (const task of tasks) {
        const finish = (): void => {
          room.running.delete(task.key)
          release(1, false)
        }
        fork(Effect.map(task.run, finish))
      }
    }
    // The yield keeps the reading out of the commit that has made the offer.
    const claimed = Effect.flatMap(Effect.yieldNow, () => {
      offersSeen = room.offers
      return claim(address, [...room.running], places)
    })
    fork(Effect.map(claimed, begin))
  }
}
