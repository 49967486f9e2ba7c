/**
 * Rolling deploys. While nodes declare different things, only those with the newest rules own rooms,
 * and the others forward. So no timer, job, message or field meets a node that does not know it.
 */
import { createHash } from "node:crypto"
import { Cache, Clock, Context, Duration, Effect, Exit } from "effect"
import { ClusterError, Runner, RunnerStorage } from "effect/cluster"
import type { StartupError } from "../../../domain/errors.ts"
import { Machines } from "../../rooms/machines.ts"
import type { Membership } from "../ownership/membership.ts"
import { timings } from "../timings.ts"
import { type Declared, declaredBy, declares, outranks } from "./declared.ts"

export class Deploys extends Context.Service<
  Deploys,
  {
    /** Whether newer nodes have the machine, or that command of it, so that a caller should wait. */
    readonly awaits: (machine: string, command?: string) => boolean
    /** Whether newer rules than this node's may ever have saved a room of the machine. */
    readonly hasHadNewer: (machine: string) => Effect.Effect<boolean>
    /** Ends once the nodes with other rules have had time to see this one. */
    readonly untilSeen: Effect.Effect<void>
  }
>()("roomkeeper/Deploys") {}

/** What some nodes declare. The ids rise in the order in which the database first saw each. */
interface Deploy extends Declared {
  readonly id: number
}

/** After the last newer node has gone, what only it knew waits this long for it to restart. */
const AWAITED_MS = 30_000

/** A node names its deploy in its entry, as a shard group that `effect/cluster` is never shown. */
const GROUP = "deploy:"

const withGroups = ({ address, weight }: Runner.Runner, groups: ReadonlyArray<string>) =>
  Runner.make({ address, weight, groups })

const newestOf = (deploys: ReadonlyArray<Deploy>): Deploy =>
  [...deploys]
    .sort((a, b) => a.id - b.id)
    .reduce((earlier, later) => (outranks(earlier, later) ? earlier : later))

const RECORD = `INSERT INTO roomkeeper_deploys (hash, versions, declared)
  VALUES ($1, $2::text::jsonb, $3) ON CONFLICT (hash) DO UPDATE SET hash = $1 RETURNING id`

const READ = "SELECT declared FROM roomkeeper_deploys WHERE id = $1"

const NEWER = `SELECT id FROM roomkeeper_deploys
  WHERE id > $1 OR (versions ->> $2::text)::float8 > $3 LIMIT 1`

/** Wraps the storage, so that `effect/cluster` takes a node with older rules for unhealthy. */
export const trackDeploys = Effect.fnUntraced(function* ({
  query
}: Membership): Effect.fn.Return<
  Context.Context<RunnerStorage.RunnerStorage | Deploys>,
  StartupError,
  RunnerStorage.RunnerStorage | Machines
> {
  const storage = yield* RunnerStorage.RunnerStorage
  const clock = yield* Clock.Clock
  const machines = yield* Machines
  const declared = declaredBy(machines.values())
  const text = JSON.stringify(declared)
  const hash = createHash("sha256").update(text).digest("hex")
  const [recorded] = yield* query(RECORD, [hash, JSON.stringify(declared.versions), text])
  const own: Deploy = { ...declared, id: Number(recorded![0]) }
  let live: ReadonlyArray<Deploy> = [own]
  let newest = own
  let awaited = { deploy: own, until: 0 }

  const idOf = ({ groups }: Runner.Runner): number =>
    Number(groups.find((group) => group.startsWith(GROUP))?.slice(GROUP.length) ?? own.id)

  const read = (id: number) =>
    query(READ, [id]).pipe(
      Effect.map(([row]): Deploy => ({ ...(row ? JSON.parse(String(row[0])) : own), id })),
      ClusterError.PersistenceError.refail
    )

  const notice = Effect.fnUntraced(function* (ids: ReadonlySet<number>) {
    if (ids.size === live.length && live.every(({ id }) => ids.has(id))) return
    const wasOwner = newest.id === own.id
    live = yield* Effect.forEach(ids, (id) => (id === own.id ? Effect.succeed(own) : read(id)))
    newest = live.length === 0 ? own : newestOf(live)
    if (wasOwner === (newest.id === own.id)) return
    yield* Effect.logInfo(
      wasOwner
        ? "Other nodes have newer rules. They take all rooms, and this node forwards to them."
        : "No node has newer rules any more. This node takes rooms again."
    )
  })

  const getRunners = Effect.gen(function* () {
    const runners = yield* storage.getRunners
    yield* notice(
      new Set(runners.flatMap(([runner, isHealthy]) => (isHealthy ? idOf(runner) : [])))
    )
    if (newest.id > own.id) {
      awaited = { deploy: newest, until: clock.currentTimeMillisUnsafe() + AWAITED_MS }
    }
    return runners.map(([runner, isHealthy]): [Runner.Runner, boolean] => {
      const groups = runner.groups.filter((group) => !group.startsWith(GROUP))
      return [withGroups(runner, groups), isHealthy && idOf(runner) === newest.id]
    })
  })

  // The last poll will not do: a node that was frozen has missed the deploy. Only a yes lasts.
  const hadNewer = yield* Cache.makeWith(
    (machine: string) =>
      Effect.map(query(NEWER, [own.id, machine, own.versions[machine]]), (rows) => rows.length > 0),
    {
      capacity: machines.size,
      timeToLive: (exit) => (Exit.isSuccess(exit) && exit.value ? Duration.infinity : 0)
    }
  )

  return Context.make(Deploys, {
    awaits: (machine, command) =>
      (newest.id !== own.id && declares(newest, machine, command)) ||
      (clock.currentTimeMillisUnsafe() < awaited.until &&
        declares(awaited.deploy, machine, command)),
    hasHadNewer: (machine) => Effect.orElseSucceed(Cache.get(hadNewer, machine), () => true),
    untilSeen: Effect.flatMap(
      Effect.orElseSucceed(storage.getRunners, () => []),
      (runners) =>
        runners.every(([runner]) => idOf(runner) === own.id)
          ? Effect.void
          : Effect.sleep(4 * timings.heartbeatMs)
    )
  }).pipe(
    Context.add(RunnerStorage.RunnerStorage, {
      ...storage,
      getRunners,
      register: (runner, isHealthy) =>
        storage.register(withGroups(runner, [...runner.groups, GROUP + own.id]), isHealthy)
    })
  )
})
