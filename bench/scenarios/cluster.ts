/** The cost of a move on one, two and three nodes, with each room's players spread over them. */
import assert from "node:assert/strict"
import { setTimeout as sleep } from "node:timers/promises"
import { freePort, LOOPBACK } from "../harness/processes.ts"
import { againstSmallest, type Side, sizesOf, WARM_UP_TURNS } from "../harness/rounds.ts"
import type { Finding, Plan } from "../harness/scenario.ts"
import { flatOut, seatTables } from "../load/game.ts"
import { readGauge } from "../load/http.ts"
import { onRoomkeeper } from "../load/roomkeeper-client.ts"
import { startPostgres } from "../servers/postgres.ts"
import { type GameServer, startGame } from "../servers/start.ts"
import { SEATS } from "../servers/units.ts"

/** Long enough for a new node to take its share of the rooms, so that none moves during a turn. */
export const SETTLE_MS = 4000

export const startNode = async (plan: Plan, store: string): Promise<GameServer> =>
  startGame(plan, SEATS, { store, args: ["--cluster", `${LOOPBACK}:${await freePort()}`] })

export async function* cluster(plan: Plan): AsyncGenerator<Finding> {
  const newDatabase = await startPostgres()
  const startNodes = async (size: number) => {
    console.log(`  starting a cluster of ${size}`)
    const store = newDatabase(`nodes${size}`)
    const nodes: Array<GameServer> = []
    while (nodes.length < size) nodes.push(await startNode(plan, store))
    return nodes
  }
  const clusters = []
  for (const size of sizesOf(plan, [1, 2, 3])) clusters.push(await startNodes(size))
  await sleep(SETTLE_MS)

  const sides = new Map<string, Side>()
  for (const nodes of clusters) {
    console.log(`  seating players on the cluster of ${nodes.length}`)
    const game = onRoomkeeper(nodes)
    const tables = await seatTables(game)
    for (const node of nodes) {
      assert((await readGauge(node, "roomkeeper_rooms")) > 0, "A node was given no room.")
    }
    sides.set(nodes.length === 1 ? "1 node" : `${nodes.length} nodes`, {
      turn: flatOut(game, tables),
      // The nodes share one core, and each needs as long on it to warm up as a lone server does.
      warmUpTurns: nodes.length * WARM_UP_TURNS,
      profile: nodes[0]
    })
  }
  yield* againstSmallest(plan, { work: "Move", sides, goal: { better: "lower" } })
}
