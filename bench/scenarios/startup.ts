/** The time from launch to "ready" with 100,000 stored rooms, none of which may be loaded. */
import assert from "node:assert/strict"
import { cpuSeconds } from "../harness/meter.ts"
import { againstSmallest, type Figure, type Side, sizesOf } from "../harness/rounds.ts"
import type { Finding, Plan, Sample } from "../harness/scenario.ts"
import { readGauge } from "../load/http.ts"
import { formatNumber } from "../report/numbers.ts"
import { startRoomkeeper } from "../servers/start.ts"
import { readStoredRoom, storeRooms } from "../servers/stored-rooms.ts"

const SIZES = [10, 100_000]

const untilReady: Figure = { unit: " ms", of: ({ seconds }) => seconds * 1000 }

const startOnce = async (plan: Plan, size: number): Promise<Sample> => {
  const launchedAt = performance.now()
  const server = await startRoomkeeper(plan, { probed: false, store: `${size}.db` })
  const ms = performance.now() - launchedAt
  const cost = { cpuSeconds: cpuSeconds(server), mainThreadSeconds: NaN, loadBusy: NaN }
  const loaded = await readGauge(server, "roomkeeper_rooms")
  assert.equal(loaded, 0, `Starting loaded ${loaded} rooms.`)
  await readStoredRoom(server, size - 1)
  await server.stop("SIGTERM")
  return { operations: 1, seconds: ms / 1000, p50Ms: ms, p99Ms: NaN, ...cost }
}

export async function* startup(plan: Plan): AsyncGenerator<Finding> {
  const sides = new Map<string, Side>()
  for (const size of sizesOf(plan, SIZES)) {
    await storeRooms(plan, `${size}.db`, size)
    sides.set(`${formatNumber(size)} rooms`, { turn: () => startOnce(plan, size) })
  }
  yield* againstSmallest(plan, { work: "Start-up", sides, figure: untilReady })
}
