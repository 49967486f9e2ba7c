/** A store that stalls and fails when it is told to. It outlives the servers that use it. */
import { Effect, Iterable, Latch } from "effect"
import { messageOf, OutcomeUnknown, StoreFailed } from "../../../domain/errors.ts"
import type { Timer } from "../../../domain/keyed-timers.ts"
import type { Address } from "../../../domain/request.ts"
import type { Room } from "../../../domain/room.ts"
import type { Rules } from "../../../domain/machine/rules.ts"
import { RECEIPTS } from "../../../domain/receipts.ts"
import { Restoring } from "../../../domain/saved/restore.ts"
import { timersOf } from "../../../domain/step/timers.ts"
import { makeMemoryStore } from "../../../services/stores/memory.ts"
import { ABSENT, type RoomWrite, type Store } from "../../../services/stores/store.ts"
import { nextDue } from "../../server.ts"
import type { Mishap, Problem } from "../script.ts"

export interface DiskEvents {
  /** A fault has struck. One that was set up but met nothing is not told. */
  readonly onFault: (name: string) => void
  readonly onProblem: (problem: Problem) => void
}

export class Disk {
  /** The room after each commit, as a server would load it, but for its receipts. */
  readonly saved: Array<Room | undefined> = []
  nextCommit: Mishap | undefined
  nextReadFails = false

  private readonly memory = makeMemoryStore()
  private readonly rules: Rules
  private readonly address: Address
  private readonly events: DiskEvents
  /** The records that have been read. It is dropped whenever the store drops any. */
  private log: { readonly restoring: Restoring; after: number } | undefined
  private stalled: { readonly written: boolean; readonly latch: Latch.Latch } | undefined

  constructor(rules: Rules, address: Address, events: DiskEvents) {
    this.rules = rules
    this.address = address
    this.events = events
  }

  get room(): Room | undefined {
    return this.saved.at(-1)
  }

  get dueAt(): number {
    return nextDue(this.memory, this.rules)
  }

  /** The first few of the saved room's timers, graces among them. */
  get nextTimers(): Array<Timer> {
    return this.room ? Array.from(Iterable.take(timersOf(this.room), 8)) : []
  }

  get isStalled(): boolean {
    return this.stalled !== undefined
  }

  /** A version that shares a commit with the room's removal leaves no trace, yet is saved. */
  hasReached(version: number): boolean {
    const createdAt = this.saved[0]?.createdAt
    const reaches = (room: Room | undefined) =>
      !room || room.createdAt !== createdAt || room.version >= version
    return this.saved.findLastIndex(reaches) >= 0
  }

  /** Holds commits up, before or after they are written. */
  stall(written: boolean): void {
    this.stalled ??= { written, latch: Latch.makeUnsafe() }
  }

  release(): void {
    const { stalled } = this
    this.stalled = undefined
    stalled?.latch.openUnsafe()
  }

  /** The store for a new server. A commit that the one before it left stalled never goes on. */
  connect(): Store["Service"] {
    const { memory } = this
    this.stalled = undefined
    return {
      ...memory,
      commit: (writes) => this.commit(writes),
      records: (address, after) => this.read(memory.records(address, after)),
      alarms: (machines, after, limit) => this.read(memory.alarms(machines, after, limit))
    }
  }

  private read<A>(reading: Effect.Effect<A, StoreFailed>): Effect.Effect<A, StoreFailed> {
    return Effect.flatMap(Effect.yieldNow, () => {
      if (!this.nextReadFails) return Effect.tap(reading, Effect.yieldNow)
      this.nextReadFails = false
      this.events.onFault("failed reads")
      return Effect.fail(new StoreFailed({ message: "The read failed." }))
    })
  }

  private pause(written: boolean): Effect.Effect<void> {
    return Effect.flatMap(Effect.yieldNow, () => {
      if (this.stalled?.written !== written) return Effect.void
      this.events.onFault("stalled commits")
      return this.stalled.latch.await
    })
  }

  private commit(writes: ReadonlyArray<RoomWrite>): ReturnType<Store["Service"]["commit"]> {
    const write = Effect.suspend((): ReturnType<Store["Service"]["commit"]> => {
      const mishap = this.nextCommit
      this.nextCommit = undefined
      if (mishap !== undefined) this.events.onFault("failed commits")
      if (mishap === "refused") return Effect.fail(new StoreFailed({ message: "It is full." }))
      const stale = mishap === "lost" ? [] : this.write(writes)
      return mishap === undefined
        ? Effect.as(this.pause(true), stale)
        : Effect.fail(new OutcomeUnknown({ message: "The store did not answer." }))
    })
    return Effect.andThen(this.pause(false), write)
  }

  private write(writes: ReadonlyArray<RoomWrite>): ReadonlyArray<RoomWrite> {
    const stale = Effect.runSync(this.memory.commit(writes))
    if (writes.some(({ removes, dropBefore }) => removes || dropBefore !== undefined)) {
      this.log = undefined
    }
    try {
      this.saved.push(this.load())
    } catch (cause) {
      const message = `The saved room cannot be read back. ${messageOf(cause)}`
      this.events.onProblem({ kind: "unreadable", message })
    }
    return stale
  }

  private load(): Room | undefined {
    const log = (this.log ??= { restoring: new Restoring(this.rules), after: ABSENT })
    for (let isRead = false; !isRead;) {
      const { records, isLast } = Effect.runSync(this.memory.records(this.address, log.after))
      for (const { body } of records) log.restoring.add(body)
      log.after = records.at(-1)?.revision ?? log.after
      isRead = isLast
    }
    return log.after === ABSENT ? undefined : log.restoring.copyWithout(RECEIPTS).finish().room
  }
}
