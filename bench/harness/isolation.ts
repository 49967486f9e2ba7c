/**
 * Runs a scenario in a process group of its own, on the load's core. However it ends, stopping that
 * group stops every server that it started, and the next scenario begins on a clean machine.
 */
import { spawn } from "node:child_process"
import { once } from "node:events"
import { chmodSync, mkdtempSync, rmSync } from "node:fs"
import { join } from "node:path"
import { setTimeout as sleep } from "node:timers/promises"
import { pickCores } from "./hardware.ts"
import { outFolder } from "./paths.ts"
import type { Finding, Plan } from "./scenario.ts"

export type Report = Finding | { readonly kind: "end"; readonly failure?: string }

const STOP_WITHIN_MS = 1000

/** Returns whether the group still had a member. */
const signalGroup = (leader: number, signal: NodeJS.Signals | 0): boolean => {
  try {
    return process.kill(-leader, signal)
  } catch {
    return false
  }
}

const stopGroup = async (leader: number): Promise<void> => {
  // PostgreSQL frees its shared memory only if it is asked first.
  signalGroup(leader, "SIGINT")
  const deadline = performance.now() + STOP_WITHIN_MS
  while (signalGroup(leader, 0) && performance.now() < deadline) await sleep(20)
  signalGroup(leader, "SIGKILL")
}

export const runIsolated = async (
  name: string,
  plan: Plan,
  interruption: AbortSignal
): Promise<{ readonly found: ReadonlyArray<Finding>; readonly failure: string | undefined }> => {
  const cores = pickCores()
  const scratch = mkdtempSync(join(outFolder, `${name}-`))
  // PostgreSQL may run as another user.
  chmodSync(scratch, 0o755)
  // Without Node's own WebSocket, Colyseus's client uses `ws`, as Roomkeeper's does.
  const node = [process.execPath, "--no-experimental-websocket"]
  const script = [join(import.meta.dirname, "isolated.ts"), name, JSON.stringify(plan)]
  const child = spawn("taskset", ["-c", cores.load, ...node, ...script], {
    cwd: scratch,
    env: { ...process.env, BENCH_SERVER_CORE: cores.server },
    detached: true,
    // JSON would turn a figure that was not taken, a NaN, into null.
    serialization: "advanced",
    stdio: ["ignore", 2, 2, "ipc"]
  })
  await once(child, "spawn")

  const found: Array<Finding> = []
  const limitSeconds = Math.ceil(300 + 40 * (plan.rounds + 3) * plan.seconds)
  const failure = await new Promise<string | undefined>((end) => {
    child.on("message", (report: Report) =>
      report.kind === "end" ? end(report.failure) : found.push(report)
    )
    child.on("exit", (code, signal) => end(`its process ended with ${signal ?? code}.`))
    interruption.onabort = () => end("it was interrupted.")
    setTimeout(end, limitSeconds * 1000, `it took more than ${limitSeconds} s.`).unref()
  })
  await stopGroup(child.pid!)
  rmSync(scratch, { recursive: true, force: true, maxRetries: 5 })
  return { found, failure }
}
