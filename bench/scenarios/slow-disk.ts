/** How long `/health` and reads of untouched rooms take while writers wait on a slow disk. */
import assert from "node:assert/strict"
import { execFileSync } from "node:child_process"
import { join, resolve } from "node:path"
import { setTimeout as sleep } from "node:timers/promises"
import { benchRoot } from "../harness/paths.ts"
import type { Finding, Plan } from "../harness/scenario.ts"
import { latencyOf } from "../harness/statistics.ts"
import type { Call } from "../load/callers.ts"
import { fetchText } from "../load/http.ts"
import { type HttpServer, startRoomkeeper } from "../servers/start.ts"
import { readStoredRoom, storeRooms } from "../servers/stored-rooms.ts"

const SYNC_MS = 20
const WRITERS = 8
const CALLS_PER_ROUND = 200
const STORE = "slow.db"

const compileShim = (): string => {
  const [source, library] = [join(benchRoot, "servers/slow-sync.c"), resolve("slow-sync.so")]
  execFileSync("cc", ["-shared", "-fPIC", `-DSYNC_MS=${SYNC_MS}`, "-o", library, source])
  return library
}

const timeMs = async (call: Call): Promise<number> => {
  const calledAt = performance.now()
  await call()
  return performance.now() - calledAt
}

/** Spaced out, the calls fall on every part of a sync. Back to back, most would fall between two. */
const sampleLatency = async (call: Call, seconds: number) => {
  const timesMs: Array<number> = []
  while (timesMs.length < CALLS_PER_ROUND) {
    await sleep((1000 * seconds) / CALLS_PER_ROUND)
    timesMs.push(await timeMs(call))
  }
  return latencyOf(timesMs)
}

const takeRound = async (server: HttpServer, readRoom: Call, seconds: number) => {
  let isDone = false
  const writers = Array.from({ length: WRITERS }, async () => {
    while (!isDone) {
      const ms = await timeMs(() => fetchText(server, "POST", "/increment"))
      assert(ms >= SYNC_MS, `A write was answered in ${ms} ms, so it waited for no sync.`)
    }
  })
  const [health, read] = await Promise.all([
    sampleLatency(() => fetchText(server, "GET", "/health"), seconds),
    sampleLatency(readRoom, seconds)
  ])
  isDone = true
  await Promise.all(writers)
  return { "/health": health, reads: read }
}

export async function* slowDisk(plan: Plan): AsyncGenerator<Finding> {
  const { rounds, seconds } = plan
  const env = { LD_PRELOAD: compileShim() }
  await storeRooms(plan, STORE, (rounds + 1) * CALLS_PER_ROUND)
  const server = await startRoomkeeper(plan, { probed: false, store: STORE, env })
  let next = 0
  // Each read is of another room, which must come from the disk.
  const round = () => takeRound(server, () => readStoredRoom(server, next++), seconds)
  await round()
  const taken = []
  while (taken.length < rounds) taken.push(await round())
  for (const what of ["/health", "reads"] as const) {
    yield {
      kind: "comparison",
      work: `Slow disk, ${what}`,
      table: "growth",
      against: "Sync",
      unit: " ms",
      ours: taken.map((latencies) => latencies[what].p99Ms),
      theirs: taken.map(() => SYNC_MS),
      goal: { better: "lower", must: 0.5 }
    }
  }
}
