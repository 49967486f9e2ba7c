/**
 * What this node last heard from the database about its shards. `effect/cluster` learns of a lost
 * lock only at its next renewal, which is too late for a node that wakes from a freeze with
 * requests in its sockets. A lease that is read off the clock has run out by then.
 */
import { Context, Effect, Exit, Fiber } from "effect"
import type { RunnerAddress, RunnerStorage, ShardId } from "effect/cluster"
import { timings } from "./timings.ts"

type Storage = RunnerStorage.RunnerStorage["Service"]
type Shards = Iterable<ShardId.ShardId>

export class Leases extends Context.Service<
  Leases,
  {
    /** Whether no other node can have taken the shard. */
    readonly holds: (shard: ShardId.ShardId) => boolean
    /** Whether the database has not answered this node for some time. */
    readonly isCutOff: () => boolean
    /** The nodes that were alive at the last poll, this one included. */
    readonly nodes: () => ReadonlyArray<RunnerAddress.RunnerAddress>
  }
>()("roomkeeper/Leases") {}

const CUT_OFF_AFTER_MS = 2000

/** Gives a storage that does what `storage` does, and the leases that its answers prove. */
export const trackLeases = (
  storage: Storage
): { readonly storage: Storage; readonly leases: Leases["Service"] } => {
  const expiries = new Map<number, number>()
  let nodes: ReadonlyArray<RunnerAddress.RunnerAddress> = []
  let failingSince = Infinity

  const renewing = (ask: Storage["refresh"]) => (node: RunnerAddress.RunnerAddress, all: Shards) =>
    Effect.suspend(() => {
      // The database starts its count when the question arrives, so ours runs out first.
      const expiry = performance.now() + timings.leaseMs
      const shards = [...all]
      return Effect.map(ask(node, shards), (held) => {
        for (const { id } of shards) expiries.delete(id)
        for (const { id } of held) expiries.set(id, expiry)
        return held
      })
    })

  return {
    leases: {
      holds: ({ id }) => performance.now() < (expiries.get(id) ?? 0),
      isCutOff: () => performance.now() - failingSince > CUT_OFF_AFTER_MS,
      nodes: () => nodes
    },
    storage: {
      ...storage,
      acquire: renewing(storage.acquire),
      refresh: renewing(storage.refresh),
      release: (node, shard) =>
        Effect.suspend(() => {
          expiries.delete(shard.id)
          return storage.release(node, shard)
        }),
      releaseAll: (node) =>
        Effect.suspend(() => {
          expiries.clear()
          return storage.releaseAll(node)
        }),
      // A database that hangs must not keep a node from stopping. Its entry expires anyway.
      unregister: (node) =>
        Effect.flatMap(Effect.forkDetach(Effect.ignore(storage.unregister(node))), (fiber) =>
          Effect.asVoid(Effect.timeoutOption(Effect.interruptible(Fiber.join(fiber)), "1 second"))
        ),
      getRunners: Effect.onExit(storage.getRunners, (exit) =>
        Effect.sync(() => {
          failingSince = Exit.isSuccess(exit) ? Infinity : Math.min(failingSince, performance.now())
          if (Exit.isSuccess(exit)) nodes = exit.value.map(([{ address }]) => address)
        })
      )
    }
  }
}
