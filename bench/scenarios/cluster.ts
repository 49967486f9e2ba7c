/** The cost of a move on one, two and three nodes, with each room's players spread over them. */
import assert from "node:assert/strict"
import { setTimeout as sleep } from "node:timers/promises"
import { freePort, LOOPBACK } from "../harness/processes.ts"
import { againstSmallest, type Side, WARM_UP_TURNS } from "../harness/rounds.ts"
import type { Finding, Plan } from "../harness/scenario.ts"
import { play, seatTables } from "../load/game.ts"
import { readGauge } from "../load/http.ts"
import { joinRoomkeeper } from "../load/roomkeeper-client.ts"
import { startPostgres } from "../servers/postgres.ts"
import { BOARD, type HttpServer, startRoomkeeper } from "../servers/start.ts"

const ROOMS = 50

/** Long enough for a new node to take its share of the rooms, so that none moves during a turn. */
const SETTLE_MS = 4000

export async function* cluster(plan: Plan): AsyncGenerator<Finding> {
  const [engine] = plan.engines
  const newDatabase = await startPostgres()
  const startNodes = async (size: number) => {
    console.log(`  starting a cluster of ${size}`)
    const store = newDatabase(`nodes${size}`)
    const nodes: Array<HttpServer> = []
    while (nodes.length < size) {
      const args = [BOARD, "--cluster", `${LOOPBACK}:${await freePort()}`]
      nodes.push(await startRoomkeeper({ engine, probed: plan.profile, store, args }))
    }
    return nodes
  }
  const clusters = [await startNodes(1), await startNodes(2), await startNodes(3)]
  await sleep(SETTLE_MS)

  const sides = new Map<string, Side>()
  for (const nodes of clusters) {
    console.log(`  seating players on the cluster of ${nodes.length}`)
    const tables = await seatTables(joinRoomkeeper(nodes), ROOMS, 4)
    for (const node of nodes) {
      assert((await readGauge(node, "roomkeeper_rooms")) > 0, "A node was given no room.")
    }
    const turn = (seconds: number) => play(nodes, tables, seconds)
    // The nodes share one core, and each needs as long on it to warm up as a lone server does.
    if (nodes.length > 1) await turn((nodes.length - 1) * WARM_UP_TURNS * plan.seconds)
    sides.set(nodes.length === 1 ? "1 node" : `${nodes.length} nodes`, { turn, profile: nodes[0] })
  }
  yield* againstSmallest(plan, { work: "A move", sides, goal: { better: "lower" } })
}
