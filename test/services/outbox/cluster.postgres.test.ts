import { test } from "vitest"
import { settled, spawnNode, threeOf } from "../../support/cluster.ts"
import { usePostgres } from "../../support/postgres.ts"
import { operatorOf, transferThroughKills } from "./transfers.ts"

const postgres = usePostgres()

test("each of 10,000 transfers is applied or refunded once, as three nodes die in turn", async () => {
  const store = await postgres.newDatabase()
  const nodes = await threeOf(store, () => spawnNode(store, "outbox/bank.ts"))
  const ask = operatorOf(() => nodes.map(({ url }) => url))
  await transferThroughKills(ask, 3, async (round) => {
    await nodes[round].kill("SIGKILL")
    await settled(store, 2)
    await nodes[round].startAgain()
  })
}, 600_000)
