/** How long the rooms of a killed node take to answer again, through the two nodes that are left. */
import assert from "node:assert/strict"
import { setTimeout as sleep } from "node:timers/promises"
import type { Finding, Plan } from "../harness/scenario.ts"
import { fetchJson, fetchText, readGauge } from "../load/http.ts"
import { formatNumber } from "../report/numbers.ts"
import { startPostgres } from "../servers/postgres.ts"
import { SETTLE_MS, startNode } from "./cluster.ts"

const ROOMS = 300

export async function* failover(plan: Plan): AsyncGenerator<Finding> {
  const store = (await startPostgres())("failover")
  const survivors = [await startNode(plan, store), await startNode(plan, store)]
  const ids = Array.from({ length: ROOMS }, (_, at) => `room${at}`)
  for (const id of ids) await fetchText(survivors[0]!, "POST", "/rooms/battle", { id })
  const readAll = () =>
    Promise.all(ids.map((id, at) => fetchJson(survivors[at % 2]!, "GET", `/rooms/battle/${id}`)))

  const waits: Array<number> = []
  for (let round = 1; round <= plan.rounds; round++) {
    const victim = await startNode(plan, store)
    await sleep(SETTLE_MS)
    const before = await readAll()
    assert((await readGauge(victim, "roomkeeper_rooms")) > 0, "The node was given no room.")
    const killedAt = performance.now()
    await victim.stop("SIGKILL")
    assert.deepEqual(await readAll(), before)
    // Some rooms move between the survivors too, and may have answered before they did.
    await readAll()
    waits.push((performance.now() - killedAt) / 1000)
    console.log(`  round ${round}  ${formatNumber(waits.at(-1)!)} s`)
  }
  yield {
    kind: "comparison",
    table: "growth",
    work: `${ROOMS} rooms answer after a kill, 3 nodes`,
    against: "One second",
    unit: " s",
    ours: waits,
    theirs: waits.map(() => 1),
    goal: { better: "lower", must: 3, aim: 2 }
  }
}
