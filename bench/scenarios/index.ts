/** Every scenario by name. Each is loaded only in the process that runs it. */
import type { Tool } from "../harness/hardware.ts"
import type { Scenario } from "../harness/scenario.ts"
import type { RedisWork } from "../load/redis.ts"

interface Entry {
  readonly group: "peers" | "growth" | "halves"
  readonly needs: ReadonlyArray<Tool>
  readonly load: () => Promise<Scenario>
}

const inGroup =
  (group: Entry["group"]) =>
  (load: Entry["load"], ...needs: ReadonlyArray<Tool>): Entry => ({ group, needs, load })

const peer = inGroup("peers")
const growth = inGroup("growth")
const half = inGroup("halves")

const redis = (work: RedisWork) =>
  peer(async () => (await import("./redis.ts")).redis(work), "redis-server", "redis-benchmark")

export const scenarios = {
  moves: peer(async () => (await import("./moves.ts")).moves(["flat out", "paced"])),
  "flat-out": half(async () => (await import("./moves.ts")).moves(["flat out"])),
  paced: half(async () => (await import("./moves.ts")).moves(["paced"])),
  set: redis({ command: "SET", pipeline: 1 }),
  "set-p16": redis({ command: "SET", pipeline: 16 }),
  get: redis({ command: "GET", pipeline: 1 }),
  incr: redis({ command: "INCR", pipeline: 1 }),
  increment: peer(async () => (await import("./increment.ts")).increment, "wrk"),
  idle: peer(async () => (await import("./idle.ts")).idle),
  disk: growth(async () => (await import("./disk.ts")).disk),
  record: growth(async () => (await import("./record.ts")).record),
  rooms: growth(async () => (await import("./rooms.ts")).rooms),
  lobby: growth(async () => (await import("./lobby.ts")).lobby),
  watchers: growth(async () => (await import("./watchers.ts")).watchers),
  signals: growth(async () => (await import("./signals.ts")).signals),
  outbox: growth(async () => (await import("./outbox.ts")).outbox),
  entries: growth(async () => (await import("./entries.ts")).entries),
  keys: growth(async () => (await import("./keys.ts")).keys, "redis-benchmark"),
  startup: growth(async () => (await import("./startup.ts")).startup),
  "slow-disk": growth(async () => (await import("./slow-disk.ts")).slowDisk, "cc"),
  cluster: growth(
    async () => (await import("./cluster.ts")).cluster,
    "postgres",
    "initdb",
    "createdb"
  ),
  failover: growth(
    async () => (await import("./failover.ts")).failover,
    "postgres",
    "initdb",
    "createdb"
  )
}

export type ScenarioName = keyof typeof scenarios

// `Object.keys` forgets the keys' type.
export const scenarioNames = Object.keys(scenarios) as ReadonlyArray<ScenarioName>
