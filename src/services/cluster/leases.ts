/**
 * The storage that `effect/cluster` deals shards with, and what this node last heard from it. Each
 * poll for the list of nodes is a heartbeat. What it heard may be out of date: safety rests on the
 * epoch that each commit checks.
 */
import { Context, Effect, Exit, References } from "effect"
import { ClusterError, MachineId, Runner, RunnerStorage, type ShardId } from "effect/cluster"
import type { StartupError } from "../../domain/errors.ts"
import type { Membership } from "./ownership/membership.ts"
import type { Node } from "./port.ts"
import { timings } from "./timings.ts"

export class Leases extends Context.Service<
  Leases,
  {
    /** Whether the shard is this node's in its present epoch, as far as it knows. */
    readonly holds: (shard: ShardId.ShardId) => boolean
    readonly epoch: () => string
    /** When this node last took the shard. */
    readonly heldSince: (shard: ShardId.ShardId) => number
    /** Whether the database has not answered this node for some time. */
    readonly isCutOff: () => boolean
    /** The nodes that were alive at the last poll, this one included. */
    readonly nodes: () => ReadonlyArray<Node>
  }
>()("roomkeeper/Leases") {}

const CUT_OFF_AFTER_MS = 2000

/** For `effect/cluster` to call. The names of its fibers would only clutter our warnings. */
const asStorageCall = <A>(call: Effect.Effect<A, StartupError>) =>
  call.pipe(
    Effect.mapError((cause) => new ClusterError.PersistenceError({ cause })),
    Effect.provideService(References.CurrentLogAnnotations, {})
  )

export const trackLeases = Effect.fnUntraced(function* (
  membership: Membership
): Effect.fn.Return<Context.Context<RunnerStorage.RunnerStorage | Leases>, StartupError> {
  const clock = yield* Effect.clockWith(Effect.succeed)
  /** The shards that `effect/cluster` has asked for and not released, with when it got them. */
  const kept = new Map<number, number>()
  let held = new Set<number>()
  let number = 0
  let runner: string | null = null
  let epoch = ""
  let nodes: ReadonlyArray<Node> = []
  let heardAt = -Infinity
  let failingSince = Infinity
  let lastFailure = ""

  const elapsedMs = (): number => Number(clock.monotonicTimeNanosUnsafe()) / 1e6

  const hasLease = (): boolean => elapsedMs() - heardAt < timings.leaseMs
  const isCutOff = (): boolean => elapsedMs() - failingSince > CUT_OFF_AFTER_MS

  /** A node that is cut off gives its rooms up, so that their watchers look for the new owner. */
  const holds = ({ id }: ShardId.ShardId): boolean => held.has(id) && kept.has(id) && hasLease()

  const beat = (wants: ReadonlyArray<number>) =>
    Effect.map(
      membership.beat(() => ({ runner, keeps: kept.keys(), wants })),
      (standing) => {
        const runners = standing.runners.map(
          ([text, isHealthy]) => [Runner.Runner.decodeSync(text), isHealthy] as const
        )
        epoch = standing.epoch
        number = standing.number
        held = new Set(standing.shards)
        nodes = runners.map(([{ address }]) => address)
        heardAt = elapsedMs()
        failingSince = Infinity
        lastFailure = ""
        return runners
      }
    )

  const warnOnce = ({ message }: StartupError): Effect.Effect<void> =>
    message === lastFailure
      ? Effect.void
      : Effect.logWarning(`This node's heartbeat failed. ${(lastFailure = message)}`)

  // A database that hangs gives no error: the poll is interrupted after some seconds.
  const poll = Effect.onExit(Effect.tapError(beat([]), warnOnce), (exit) =>
    Effect.sync(() => {
      if (Exit.isFailure(exit)) failingSince = Math.min(failingSince, elapsedMs())
    })
  )

  const acquire = Effect.fnUntraced(function* (_: Node, wanted: Iterable<ShardId.ShardId>) {
    const shards = [...wanted]
    let taken: Array<ShardId.ShardId> = []
    for (const { id } of shards) kept.set(id, 0)
    yield* beat(shards.map(({ id }) => id)).pipe(
      asStorageCall,
      Effect.map(() => (taken = shards.filter(holds))),
      Effect.ensuring(
        Effect.sync(() => {
          for (const { id } of shards) kept.delete(id)
          for (const { id } of taken) kept.set(id, clock.currentTimeMillisUnsafe())
        })
      )
    )
    return taken
  })

  /**
   * `effect/cluster` drops all its rooms when one renewal is slow, so this answers from memory. It
   * must fail in the end, or requests would go on waiting for shards that cannot be taken.
   */
  const refresh = (_: Node, shards: Iterable<ShardId.ShardId>) =>
    Effect.suspend(() =>
      hasLease() || !isCutOff()
        ? Effect.succeed([...shards].filter(holds))
        : Effect.fail(new ClusterError.PersistenceError({ cause: "The node's lease has run out." }))
    )

  yield* beat([])
  return Context.make(Leases, {
    holds,
    epoch: () => epoch,
    heldSince: ({ id }) => kept.get(id) ?? 0,
    isCutOff,
    nodes: () => nodes
  }).pipe(
    // Whatever only changes memory reaches the database with the next heartbeat.
    Context.add(RunnerStorage.RunnerStorage, {
      register: (self) =>
        Effect.sync(() => {
          runner = Runner.Runner.encodeSync(self)
          return MachineId.make(number)
        }),
      unregister: () => Effect.sync(() => void (runner = null)),
      getRunners: asStorageCall(poll),
      setRunnerHealth: (node, isHealthy) =>
        Effect.asVoid(asStorageCall(membership.markHealth(node, isHealthy))),
      acquire,
      refresh,
      release: (_, { id }) => Effect.sync(() => void kept.delete(id)),
      releaseAll: () => Effect.sync(() => kept.clear())
    })
  )
})
