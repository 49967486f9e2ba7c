/** The memory and the CPU of 1,000 idle rooms with one client each, against Colyseus. */
import { setTimeout as sleep } from "node:timers/promises"
import { cpuSeconds } from "../harness/meter.ts"
import type { Question } from "../harness/probe.ts"
import type { Server } from "../harness/processes.ts"
import { profiled } from "../harness/profile.ts"
import { OURS, rotated } from "../harness/rounds.ts"
import type { Finding, Plan } from "../harness/scenario.ts"
import { mean } from "../harness/statistics.ts"
import { repeatTimes } from "../load/callers.ts"
import { onColyseus } from "../load/colyseus-client.ts"
import { type Game, leaveTables, play, seatTables, type Table } from "../load/game.ts"
import { onRoomkeeper } from "../load/roomkeeper-client.ts"
import { formatNumber } from "../report/numbers.ts"
import { startColyseus, startGame } from "../servers/start.ts"
import { SEATS } from "../servers/units.ts"

const ROOMS = 1000
const WARM_UP_ROOMS = 100
const PEER = "Colyseus"
const PINGED = "Roomkeeper, pinged"

/** The bar is for clients that send nothing. What the default heartbeat adds has a row of its own. */
const SILENT = { heartbeatMs: 3_600_000 }

/** By default five windows make 30 s, which takes in the slowest housekeeping of either server. */
const TURNS_PER_WINDOW = 6

type Name = typeof OURS | typeof PINGED | typeof PEER

interface Filled {
  readonly server: Server
  readonly game: Game
  readonly tables: ReadonlyArray<Table>
  readonly residentKiB: number
  readonly heapKiB: number
}

const start = async (plan: Plan, name: Name): Promise<Game> =>
  name === PEER
    ? onColyseus(await startColyseus(SEATS, true), "timed")
    : onRoomkeeper([await startGame(plan, SEATS, { probed: true })], name === OURS ? SILENT : {})

/** A new server each time, since one that had held the rooms before would have the memory spare. */
const fill = async (plan: Plan, name: Name): Promise<Filled> => {
  const game = await start(plan, name)
  const server = game.servers[0]!
  const weigh = async () => {
    await server.ask("weigh" satisfies Question)
    // Freed pages go back to the system a little after the collection.
    await sleep(100)
    return server.ask<NodeJS.MemoryUsage>("weigh" satisfies Question)
  }
  const warmUp = await seatTables(game, WARM_UP_ROOMS, 1)
  const before = await weigh()
  const tables = await seatTables(game, ROOMS - WARM_UP_ROOMS, 1)
  const after = await weigh()
  const perRoom = (field: keyof NodeJS.MemoryUsage) =>
    (after[field] - before[field]) / 1024 / tables.length
  return {
    server,
    game,
    tables: [...warmUp, ...tables],
    residentKiB: perRoom("rss"),
    heapKiB: perRoom("heapUsed") + perRoom("external")
  }
}

/** Proves that every room and connection was alive all along. */
const finish = async ({ server, game, tables }: Filled) => {
  await play(game, tables, (players) => repeatTimes(1, players))
  leaveTables(tables)
  await server.stop()
}

/** The share of a core that each server uses, in percent. Being idle, they can wait together. */
const watchCpu = async (servers: ReadonlyArray<Server>, seconds: number) => {
  const before = servers.map(cpuSeconds)
  await sleep(seconds * 1000)
  return servers.map((server, index) => (100 * (cpuSeconds(server) - before[index]!)) / seconds)
}

export async function* idle(plan: Plan): AsyncGenerator<Finding> {
  const { rounds, seconds } = plan
  const names: ReadonlyArray<Name> = plan.alone ? [OURS] : [PEER, OURS]
  const fills = new Map<Name, Array<Filled>>(names.map((name) => [name, []]))
  for (let round = 0; round < rounds; round++) {
    for (const name of rotated(names, round)) {
      const filled = await fill(plan, name)
      fills.get(name)!.push(filled)
      const [resident, heap] = [filled.residentKiB, filled.heapKiB].map(formatNumber)
      console.log(
        `  round ${round + 1}  ${name}: ${resident} KiB a room, ${heap} of it in the heap`
      )
      if (round < rounds - 1) await finish(filled)
    }
  }

  const last = (name: Name) => fills.get(name)!.at(-1)!
  fills.set(PINGED, [await fill(plan, PINGED)])
  const watched = [...fills.keys()]
  const servers = watched.map((name) => last(name).server)
  const windows: Array<ReadonlyArray<number>> = []
  while (windows.length < rounds) windows.push(await watchCpu(servers, TURNS_PER_WINDOW * seconds))
  if (plan.profile) await profiled("idle", last(OURS).server, () => sleep(2000 * seconds))
  for (const name of watched) await finish(last(name))

  const memory = (name: Name) => fills.get(name)!.map(({ residentKiB }) => residentKiB)
  const cpu = (name: Name) => windows.map((shares) => shares[watched.indexOf(name)]!)
  for (const name of watched) console.log(`  ${name}: ${formatNumber(mean(cpu(name)))}% of a core`)
  if (plan.alone) return
  const shared = { kind: "comparison", table: "peers", against: PEER } as const
  yield {
    ...shared,
    work: "Idle room's memory",
    unit: " KiB",
    ours: memory(OURS),
    theirs: memory(PEER),
    goal: { better: "lower", must: 0.75, aim: 0.25 }
  }
  const busy = { ...shared, unit: "%", theirs: cpu(PEER), byMean: true }
  yield { ...busy, work: "Idle CPU", ours: cpu(OURS), goal: { better: "lower", must: 0.1 } }
  yield { ...busy, work: "Idle CPU, pinged", ours: cpu(PINGED), goal: { better: "lower" } }
}
