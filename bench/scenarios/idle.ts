/** The memory and the CPU of 1,000 idle rooms with one client each, against Colyseus. */
import { setTimeout as sleep } from "node:timers/promises"
import { cpuSeconds } from "../harness/meter.ts"
import type { Question } from "../harness/probe.ts"
import type { Server } from "../harness/processes.ts"
import { profiled } from "../harness/profile.ts"
import { rotated } from "../harness/rounds.ts"
import type { Engine, Finding, Plan } from "../harness/scenario.ts"
import { joinColyseus } from "../load/colyseus-client.ts"
import { leaveTables, seatTables, type Table } from "../load/game.ts"
import { joinRoomkeeper } from "../load/roomkeeper-client.ts"
import { formatNumber } from "../report/numbers.ts"
import { BOARD, startNodePeer, startRoomkeeper } from "../servers/start.ts"

const ROOMS = 1000
const WARM_UP_ROOMS = 100
const PEER = "Colyseus"

/** By default five windows make 30 s, which takes in the slowest housekeeping of either server. */
const TURNS_PER_WINDOW = 4

type Name = Engine | typeof PEER

interface Filled {
  readonly server: Server
  readonly tables: ReadonlyArray<Table>
  readonly residentKiB: number
  readonly heapKiB: number
}

const start = async (name: Name) => {
  if (name === PEER) {
    const server = await startNodePeer("colyseus", true)
    return { server, join: joinColyseus(server, "synced-board") }
  }
  const server = await startRoomkeeper({ engine: name, probed: true, args: [BOARD] })
  return { server, join: joinRoomkeeper([server]) }
}

const moveOnce = (tables: ReadonlyArray<Table>) =>
  Promise.all(tables.flat().map(({ move }) => move()))

/** A new server each time, since one that had held the rooms before would have the memory spare. */
const fill = async (name: Name): Promise<Filled> => {
  const { server, join } = await start(name)
  const weigh = async () => {
    await server.ask("weigh" satisfies Question)
    // Freed pages go back to the system a little after the collection.
    await sleep(100)
    return server.ask<NodeJS.MemoryUsage>("weigh" satisfies Question)
  }
  const warmUp = await seatTables(join, WARM_UP_ROOMS, 1)
  const before = await weigh()
  const tables = await seatTables(join, ROOMS - WARM_UP_ROOMS, 1)
  const after = await weigh()
  const perRoom = (field: keyof NodeJS.MemoryUsage) =>
    (after[field] - before[field]) / 1024 / tables.length
  return {
    server,
    tables: [...warmUp, ...tables],
    residentKiB: perRoom("rss"),
    heapKiB: perRoom("heapUsed") + perRoom("external")
  }
}

/** Proves that every room and connection was alive all along. */
const finish = async ({ server, tables }: Filled) => {
  await moveOnce(tables)
  leaveTables(tables)
  await server.stop()
}

/** The share of a core that each server uses, in percent. Being idle, they can wait together. */
const watchCpu = async (servers: ReadonlyArray<Server>, seconds: number) => {
  const before = servers.map(cpuSeconds)
  await sleep(seconds * 1000)
  return servers.map((server, index) => (100 * (cpuSeconds(server) - before[index]!)) / seconds)
}

export async function* idle({ rounds, seconds, engines, profile }: Plan): AsyncGenerator<Finding> {
  const names: ReadonlyArray<Name> = [PEER, ...engines]
  const fills = new Map<Name, Array<Filled>>(names.map((name) => [name, []]))
  for (let round = 0; round < rounds; round++) {
    for (const name of rotated(names, round)) {
      const filled = await fill(name)
      fills.get(name)!.push(filled)
      const [resident, heap] = [filled.residentKiB, filled.heapKiB].map(formatNumber)
      console.log(
        `  round ${round + 1}  ${name}: ${resident} KiB a room, ${heap} of it in the heap`
      )
      if (round < rounds - 1) await finish(filled)
    }
  }

  const last = (name: Name) => fills.get(name)!.at(-1)!
  const servers = names.map((name) => last(name).server)
  const windows: Array<ReadonlyArray<number>> = []
  while (windows.length < rounds) windows.push(await watchCpu(servers, TURNS_PER_WINDOW * seconds))
  for (const engine of profile ? engines : []) {
    await profiled(`idle ${engine}`, last(engine).server, () => sleep(2000 * seconds))
  }
  for (const name of names) await finish(last(name))

  const memory = (name: Name) => fills.get(name)!.map(({ residentKiB }) => residentKiB)
  const cpu = (name: Name) => windows.map((shares) => shares[names.indexOf(name)]!)
  const compare = (engine: Engine, figure: typeof memory) =>
    ({
      kind: "comparison",
      engine,
      against: PEER,
      ours: figure(engine),
      theirs: figure(PEER)
    }) as const
  for (const engine of engines) {
    const goal = { better: "lower", must: 0.75, aim: 0.25 } as const
    yield { ...compare(engine, memory), work: "Memory of an idle room", unit: " KiB", goal }
  }
  for (const engine of engines) {
    const goal = { better: "lower", must: 0.1 } as const
    yield {
      ...compare(engine, cpu),
      work: "CPU of 1,000 idle rooms",
      unit: "%",
      goal,
      byMean: true
    }
  }
}
