/**
 * What this node last heard from the database about its shards, as leases that are read off the
 * clock. Left to itself, `effect/cluster` drops all its rooms when one renewal is slow, yet goes
 * on for a moment after a freeze. With leases, a node works for just as long as no other may.
 */
import { Context, Effect, Exit, Fiber, FiberHandle, Schedule, type Scope, Semaphore } from "effect"
import type { RunnerStorage, ShardId } from "effect/cluster"
import type { Node } from "./port.ts"
import { timings } from "./timings.ts"

type Storage = RunnerStorage.RunnerStorage["Service"]
type Shards = Iterable<ShardId.ShardId>

export class Leases extends Context.Service<
  Leases,
  {
    /** Whether no other node can have taken the shard. */
    readonly holds: (shard: ShardId.ShardId) => boolean
    /** When this node last took the shard. */
    readonly heldSince: (shard: ShardId.ShardId) => number
    /** Whether the database has not answered this node for some time. */
    readonly isCutOff: () => boolean
    /** The nodes that were alive at the last poll, this one included. */
    readonly nodes: () => ReadonlyArray<Node>
  }
>()("roomkeeper/Leases") {}

const CUT_OFF_AFTER_MS = 2000

/** Gives a storage to use in place of `storage`, and the leases that its answers prove. */
export const trackLeases = Effect.fnUntraced(function* (
  storage: Storage
): Effect.fn.Return<
  { readonly storage: Storage; readonly leases: Leases["Service"] },
  never,
  Scope.Scope
> {
  const expiries = new Map<number, number>()
  const takenAt = new Map<number, number>()
  const clock = yield* Effect.clockWith(Effect.succeed)
  const renewal = yield* FiberHandle.make()
  // A release shares its connection with the renewal, which must not wait behind a hundred of them.
  const inTurn = Semaphore.makeUnsafe(1).withPermits(1)
  let nodes: ReadonlyArray<Node> = []
  let failingSince = Infinity

  const holds = ({ id }: ShardId.ShardId) => performance.now() < (expiries.get(id) ?? 0)

  const renew = (ask: Storage["refresh"], node: Node, all: Shards) =>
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

  /** While the leases last, the answer is known, and the renewal may take its time. */
  const refresh: Storage["refresh"] = (node, all) =>
    Effect.suspend(() => {
      const shards = [...all]
      const renewed = renew(storage.refresh, node, shards)
      if (shards.length === 0 || !shards.every(holds)) return renewed
      const retried = Effect.retry(renewed, {
        times: 2,
        schedule: Schedule.spaced(timings.retryMs)
      })
      return Effect.as(
        FiberHandle.run(renewal, Effect.ignore(retried), { onlyIfMissing: true }),
        shards
      )
    })

  /** A renewal that is answered during a release must not bring the lease back. */
  const forgetting = (forget: () => void, release: ReturnType<Storage["release"]>) =>
    Effect.ensuring(Effect.andThen(Effect.sync(forget), release), Effect.sync(forget))

  return {
    leases: {
      holds,
      heldSince: ({ id }) => takenAt.get(id) ?? 0,
      isCutOff: () => performance.now() - failingSince > CUT_OFF_AFTER_MS,
      nodes: () => nodes
    },
    storage: {
      ...storage,
      acquire: (node, shards) =>
        Effect.map(renew(storage.acquire, node, shards), (taken) => {
          for (const { id } of taken) takenAt.set(id, clock.currentTimeMillisUnsafe())
          return taken
        }),
      refresh,
      release: (node, shard) =>
        inTurn(forgetting(() => expiries.delete(shard.id), storage.release(node, shard))),
      releaseAll: (node) => forgetting(() => expiries.clear(), storage.releaseAll(node)),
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
})
