/** The CPU time of servers, from the kernel's count for each thread. */
import { readdirSync, readFileSync } from "node:fs"
import type { Server } from "./processes.ts"
import type { Sample, Turn } from "./scenario.ts"
import { sum } from "./statistics.ts"

const threadSeconds = (pid: number, thread: number | string): number =>
  parseInt(readFileSync(`/proc/${pid}/task/${thread}/schedstat`, "utf8")) / 1e9

export const cpuSeconds = ({ pid }: Server): number =>
  sum(readdirSync(`/proc/${pid}/task`).map((thread) => threadSeconds(pid, thread)))

/** Runs a turn, and adds what the servers spent meanwhile, in user and in kernel mode. */
export const metered = async (
  servers: ReadonlyArray<Server>,
  turn: () => Promise<Turn>
): Promise<Sample> => {
  const read = () => ({
    all: sum(servers.map(cpuSeconds)),
    main: sum(servers.map(({ pid }) => threadSeconds(pid, pid)))
  })
  const before = read()
  const done = await turn()
  const after = read()
  if (!(done.operations > 0)) throw new Error("A turn ended with no work done.")
  return {
    ...done,
    cpuSeconds: after.all - before.all,
    mainThreadSeconds: after.main - before.main
  }
}
