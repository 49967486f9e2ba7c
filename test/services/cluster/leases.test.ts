import { Effect, Scope } from "effect"
import { RunnerAddress, RunnerStorage, ShardId } from "effect/cluster"
import { afterEach, beforeEach, expect, test, vi } from "vitest"
import { trackLeases } from "../../../src/services/cluster/leases.ts"
import { timings } from "../../../src/services/cluster/timings.ts"

// A lease is read off the monotonic clock, which goes on while a process is frozen.
beforeEach(() => void vi.useFakeTimers({ toFake: ["performance"] }))
afterEach(() => void vi.useRealTimers())

const node = RunnerAddress.make("127.0.0.1", 7900)
const [one, two] = [ShardId.make("default", 1), ShardId.make("default", 2)]

const leasesOver = (changes: Partial<RunnerStorage.RunnerStorage["Service"]> = {}) => {
  const storage = { ...Effect.runSync(RunnerStorage.makeMemory), ...changes }
  const tracked = Effect.runSync(Scope.provide(trackLeases(storage), Scope.makeUnsafe()))
  Effect.runSync(tracked.storage.acquire(node, [one, two]))
  return { ...tracked, held: () => [one, two].filter(tracked.leases.holds) }
}

test("a lease runs out by itself unless it is renewed", () => {
  const { storage, held } = leasesOver()
  vi.advanceTimersByTime(timings.leaseMs - 1)
  Effect.runSync(storage.refresh(node, [one, two]))
  vi.advanceTimersByTime(timings.leaseMs - 1)
  expect(held()).toEqual([one, two])
  vi.advanceTimersByTime(1)
  expect(held()).toEqual([])
})

test("a renewal whose answer is read after a freeze proves nothing", () => {
  const refresh = () => Effect.sync(() => (vi.advanceTimersByTime(timings.leaseMs), [one, two]))
  const { storage, held } = leasesOver({ refresh })
  Effect.runSync(storage.refresh(node, [one, two]))
  expect(held()).toEqual([])
})

test("a slow renewal costs a node nothing until its lease is over", () => {
  const { storage } = leasesOver({ refresh: () => Effect.never })
  const answer = () => Effect.runFork(storage.refresh(node, [one, two])).pollUnsafe()
  expect(answer()).toMatchObject({ value: [one, two] })
  vi.advanceTimersByTime(timings.leaseMs)
  expect(answer()).toBeUndefined()
})

test("a shard that is lost or released is not held", () => {
  const { storage, held } = leasesOver({ refresh: () => Effect.succeed([two]) })
  Effect.runSync(storage.refresh(node, [one, two]))
  expect(held()).toEqual([two])
  Effect.runSync(storage.release(node, two))
  expect(held()).toEqual([])
})
