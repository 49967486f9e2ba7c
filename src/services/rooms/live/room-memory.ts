/**
 * Keeps the rooms in memory within a share of the heap. Past it, idle rooms leave, the least
 * recently used first, and while none can leave no other room comes in.
 */
import { getHeapStatistics } from "node:v8"
import { Context, Effect, Latch } from "effect"
import { Overloaded } from "../../../domain/errors.ts"
import { limits } from "../../../domain/limits.ts"
import type { Address } from "../../../domain/request.ts"
import { type Room, sizeOf } from "../../../domain/room.ts"
import { keyspace } from "../../../machines/keyspace/machine.ts"
import { keyOf } from "../host.ts"
import type { LiveRoom } from "./live-room.ts"
import { WaitList } from "./wait-list.ts"

/** The rest is for the Redis keys, the largest room, connections, and the copies that saving makes. */
const HEAP_SHARE = 1 / 6
/** An empty room, with the fiber and the queue of the actor engine, and its alarm. */
const ROOM_BYTES = 8192
const SEAT_BYTES = 8
const BYTES_PER_JSON_BYTE = 4
/** What a room may turn out to take once its first page is read, or its first step has run. */
const UNKNOWN_BYTES = BYTES_PER_JSON_BYTE * limits.stateBytes
const HASTY_WAIT = "5 seconds"

/** How many bytes of the heap the rooms may take, by their estimated weights. */
export const RoomBudget: Context.Reference<number> = Context.Reference("roomkeeper/RoomBudget", {
  defaultValue: () => getHeapStatistics().heap_size_limit * HEAP_SHARE
})

/** How many rooms of unknown size may be coming in at once. */
export const loadsAtOnce = (budget: number): number => Math.ceil(budget / 3 / UNKNOWN_BYTES)

/** The Redis keys keep to a share of their own, so their room neither counts nor leaves early. */
export const KEYSPACE_ROOM: Address = { machine: keyspace.name, id: "0" }

const hasOwnShare = ({ machine, id }: Address): boolean =>
  machine === KEYSPACE_ROOM.machine && id === KEYSPACE_ROOM.id

const weightOf = (room: Room | undefined): number =>
  ROOM_BYTES + (room ? BYTES_PER_JSON_BYTE * sizeOf(room) + SEAT_BYTES * room.seats.length : 0)

/** A room with a seat that is online stays, since nothing else would put that seat offline. */
export const isIdle = (room: LiveRoom): boolean =>
  !room.isBusy && room.watchers.size === 0 && !room.saved.room?.online

const overloaded = (): Effect.Effect<never, Overloaded> =>
  Effect.fail(new Overloaded({ message: "The server has no memory for another room. Try again." }))

interface Owner {
  /** Takes a room out of memory, and calls `remove`. */
  readonly drop: (room: LiveRoom) => void
  /** Calls `balance` soon, but not from within this call, which may be inside a step. */
  readonly balanceSoon: () => void
}

/** The callers who wait for one room to come in. They go on together, so they stay in order. */
interface Arrival {
  readonly turn: Latch.Latch
  callers: number
}

export class RoomMemory {
  private readonly budget: number
  private readonly mostUnweighed: number
  private readonly owner: Owner
  private readonly weights = new Map<LiveRoom, number>()
  private total = 0
  /** It neither counts nor leaves early, or a room above the budget would load for each request. */
  private largest: LiveRoom | undefined
  private largestWeight = 0
  /** In the order that they fell idle. One that is in use again is passed over when it is met. */
  private readonly idle = new Set<LiveRoom>()
  /** Rooms that have come in, and whose size is not known yet. */
  private readonly unweighed = new Set<LiveRoom>()
  private readonly arrivals = new Map<string, Arrival>()
  private readonly pausedLoads = new WaitList()
  /** The one load that goes on while memory is full, or loads could wait for each other for ever. */
  private leadingLoad: LiveRoom | undefined

  constructor(budget: number, owner: Owner) {
    this.budget = budget
    this.mostUnweighed = loadsAtOnce(budget)
    this.owner = owner
  }

  /** Whether a room may come in now. Only a caller who has waited may go before those who do. */
  admits(address: Address, hasWaited: boolean): boolean {
    this.dropIdle()
    return hasOwnShare(address) || (this.places > 0 && (hasWaited || this.arrivals.size === 0))
  }

  /** For a room that was turned away: waits until it is worth another try, or fails. */
  awaitPlace(address: Address, patient: boolean): Effect.Effect<void, Overloaded> {
    if (this.isFull && !patient) return overloaded()
    const key = keyOf(address)
    const join = Effect.sync(() => {
      const arrival = this.arrivals.get(key) ?? { turn: Latch.makeUnsafe(), callers: 0 }
      arrival.callers++
      this.arrivals.set(key, arrival)
      this.changed()
      return arrival
    })
    const leave = (arrival: Arrival) =>
      Effect.sync(() => {
        if (--arrival.callers === 0 && this.arrivals.get(key) === arrival) this.arrivals.delete(key)
      })
    const waiting = Effect.acquireUseRelease(join, ({ turn }) => turn.await, leave)
    if (patient) return waiting
    return Effect.timeoutOrElse(waiting, { duration: HASTY_WAIT, orElse: overloaded })
  }

  add(room: LiveRoom): void {
    if (hasOwnShare(room.address)) return
    this.weights.set(room, 0)
    this.unweighed.add(room)
  }

  remove(room: LiveRoom): void {
    this.setWeight(room, 0)
    this.weights.delete(room)
    this.idle.delete(room)
    if (room === this.largest) this.largest = undefined
    if (room === this.leadingLoad) this.leadingLoad = undefined
    this.changed()
  }

  /** Notes what a room holds now. */
  weigh(room: LiveRoom, held: Room | undefined): void {
    this.setWeight(room, weightOf(held))
    if (room === this.leadingLoad) this.leadingLoad = undefined
    this.changed()
  }

  /** Notes that nothing is under way in a room. */
  rest(room: LiveRoom): void {
    if (room.watchers.size === 0 && this.weights.has(room)) {
      this.idle.delete(room)
      this.idle.add(room)
    }
    this.weigh(room, room.saved.room)
  }

  /** Notes how much JSON a load has read, and waits until there is memory for its next page. */
  awaitPage(room: LiveRoom, bytesRead: number): Effect.Effect<void> {
    this.setWeight(room, BYTES_PER_JSON_BYTE * bytesRead + UNKNOWN_BYTES)
    this.dropIdle()
    this.changed()
    if (room === this.leadingLoad || !this.weights.has(room)) return Effect.void
    return this.pausedLoads.until(() => !this.isFull || (this.leadingLoad ??= room) === room)
  }

  /** Drops what is too much, and lets in those that there is a place for. */
  balance(): void {
    this.dropIdle()
    this.pausedLoads.advance()
    this.callArrivals(this.places)
    this.changed()
  }

  /** Lets so many of the rooms that wait try again, the first to come first. */
  callArrivals(count: number): void {
    for (const [key, { turn }] of this.arrivals) {
      if (count-- <= 0) return
      this.arrivals.delete(key)
      turn.openUnsafe()
    }
  }

  private get isFull(): boolean {
    return this.total - this.largestWeight > this.budget
  }

  private get places(): number {
    return this.isFull ? 0 : this.mostUnweighed - this.unweighed.size
  }

  private changed(): void {
    const canLoad = this.pausedLoads.length > 0 && (!this.isFull || this.leadingLoad === undefined)
    const canDrop = this.isFull && this.idle.size > 0
    if (canLoad || canDrop || (this.arrivals.size > 0 && this.places > 0)) this.owner.balanceSoon()
  }

  private setWeight(room: LiveRoom, weight: number): void {
    const before = this.weights.get(room)
    if (before === undefined) return
    this.unweighed.delete(room)
    this.weights.set(room, weight)
    this.total += weight - before
    if (room !== this.largest && weight <= this.largestWeight) return
    // The one before it was passed over while it was the largest.
    if (this.largest !== undefined && this.largest !== room) this.idle.add(this.largest)
    this.largest = room
    this.largestWeight = weight
  }

  private dropIdle(): void {
    if (!this.isFull) return
    for (const room of this.idle) {
      this.idle.delete(room)
      if (room !== this.largest && isIdle(room)) this.owner.drop(room)
      if (!this.isFull) return
    }
  }
}
