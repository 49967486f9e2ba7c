/** The CPU time and the disk writes of servers, as the kernel counts them. */
import { readdirSync, readFileSync } from "node:fs"
import { pickCores } from "./hardware.ts"
import type { Server } from "./processes.ts"
import type { Sample, Turn } from "./scenario.ts"
import { sum } from "./statistics.ts"

const TICKS_PER_SECOND = 100

const threadSeconds = (pid: number, thread: number | string): number =>
  parseInt(readFileSync(`/proc/${pid}/task/${thread}/schedstat`, "utf8")) / 1e9

export const cpuSeconds = ({ pid }: Server): number =>
  sum(readdirSync(`/proc/${pid}/task`).map((thread) => threadSeconds(pid, thread)))

/** What a server has given to storage since it started: logs, checkpoints and all. */
export const diskBytes = ({ pid }: Server): number =>
  Number(/^write_bytes: (\d+)/m.exec(readFileSync(`/proc/${pid}/io`, "utf8"))![1])

/** The time that the load's core has spent idle or waiting for a disk. */
const loadIdleSeconds = (): number => {
  const line = new RegExp(`^cpu${pickCores().load} .*`, "m").exec(
    readFileSync("/proc/stat", "utf8")
  )
  const [, , , , idle, waiting] = line![0].split(" ").map(Number)
  return (idle! + waiting!) / TICKS_PER_SECOND
}

/** Runs a turn, and adds what the servers spent meanwhile, in user and in kernel mode. */
export const metered = async (
  servers: ReadonlyArray<Server>,
  turn: () => Promise<Turn>
): Promise<Sample> => {
  const read = () => ({
    all: sum(servers.map(cpuSeconds)),
    main: sum(servers.map(({ pid }) => threadSeconds(pid, pid))),
    loadIdle: loadIdleSeconds(),
    clock: performance.now() / 1000
  })
  const before = read()
  const done = await turn()
  const after = read()
  if (!(done.operations > 0)) throw new Error("A turn ended with no work done.")
  return {
    ...done,
    cpuSeconds: after.all - before.all,
    mainThreadSeconds: after.main - before.main,
    loadBusy: Math.max(0, 1 - (after.loadIdle - before.loadIdle) / (after.clock - before.clock))
  }
}
