/** The stores that need no server, and one whose commits a test can hold up or fail. */
import { join } from "node:path"
import { Deferred, Effect, Latch, Queue } from "effect"
import { OutcomeUnknown, StoreFailed } from "../../src/domain/errors.ts"
import { layerMemory, makeMemoryStore } from "../../src/services/stores/memory.ts"
import { layerSqlite } from "../../src/services/stores/sqlite/store.ts"
import { ABSENT, type Alarm, type RoomWrite, type Store } from "../../src/services/stores/store.ts"
import { scratchFolder } from "./process.ts"

export const localStores = {
  memory: () => layerMemory,
  SQLite: () => layerSqlite(join(scratchFolder(), "test.db"))
}

type Verdict = "save" | "fail" | "save, but report unknown"

export const makeFaultyStore = Effect.gen(function* () {
  const real = makeMemoryStore()
  const held = yield* Queue.unbounded<(verdict: Verdict) => Effect.Effect<unknown>>()
  const commits: Array<ReadonlyArray<RoomWrite>> = []
  const failure = Effect.fail(new StoreFailed({ message: "The disk is full." }))
  let mode: "work" | "hold" | "fail" = "work"

  const hold = Effect.gen(function* () {
    const verdict = yield* Deferred.make<Verdict>()
    yield* Queue.offer(held, (given) => Deferred.succeed(verdict, given))
    return yield* Deferred.await(verdict)
  })

  const store: Store["Service"] = {
    ...real,
    probe: Effect.suspend(() => (mode === "fail" ? failure : Effect.void)),
    commit: Effect.fnUntraced(function* (writes) {
      const verdict = mode === "hold" ? yield* hold : mode === "fail" ? "fail" : "save"
      if (verdict === "fail") return yield* failure
      commits.push(writes)
      const stale = yield* real.commit(writes)
      return verdict === "save" ? stale : yield* new OutcomeUnknown({ message: "No answer." })
    })
  }
  return {
    store,
    commits,
    set: (next: typeof mode) => void (mode = next),
    /** Waits until a commit is held, and gives what ends it. */
    nextHeld: Queue.take(held)
  }
})

/** Notes the reads of a store, and holds up the loads of the rooms that a test names. */
export const watchReads = (real: Store["Service"]) => {
  const loads: Array<string> = []
  const scans: Array<Array<Alarm>> = []
  const gate = Latch.makeUnsafe()
  let isHeld = (_id: string) => false
  const store: Store["Service"] = {
    ...real,
    records: (address, after) =>
      Effect.suspend(() => {
        if (after === ABSENT) loads.push(address.id)
        const page = real.records(address, after)
        return isHeld(address.id) ? gate.whenOpen(page) : page
      }),
    alarms: (...page) =>
      Effect.tap(real.alarms(...page), (read) => Effect.succeed(scans.push(read)))
  }
  return {
    store,
    /** The id of each room that began to load. */
    loads,
    /** Each page of alarms that was read. */
    scans,
    hold: (holds: typeof isHeld) => void (isHeld = holds),
    release: gate.open
  }
}
