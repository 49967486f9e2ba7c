import { expect, it } from "vitest"
import { patiently, settled } from "../../support/cluster.ts"
import { runSql, usePostgres } from "../../support/postgres.ts"
import { freePort } from "../../support/process.ts"
import { hangsOnceUntilMended, REFUSED, stuckProject } from "./servers.ts"

const postgres = usePostgres()

const startNode = async (project: ReturnType<typeof stuckProject>) =>
  project.start("--cluster", `127.0.0.1:${await freePort()}`, "--rule-timeout", "12")

it.each(["actor", "cas"])("A rule that never returns ends one server (%s)", async (engine) =>
  hangsOnceUntilMended(engine, await postgres.newDatabase())
)

it("A node that takes a room over from a stuck one does not hang in turn", async () => {
  const project = stuckProject(await postgres.newDatabase())
  const nodes = [await startNode(project), await startNode(project)]
  await settled(project.store, 2)
  await nodes[0].send("arm")

  // The timeout is longer than a lease, so the room moves while its node is still stuck.
  const survivor = await Promise.race(
    nodes.map((node, at) => node.exited.then(() => nodes[1 - at]))
  )
  await survivor.logged(REFUSED)
  expect(await survivor.send("add", { amount: 1 })).toMatchObject({ reply: 1 })
})

it("A node takes its warning back when a slow rule returns", async () => {
  const project = stuckProject(await postgres.newDatabase())
  const node = await startNode(project)
  expect(await node.send("work", { ms: 3000 })).toMatchObject({ reply: null })
  // Only a warning creates the table.
  await expect
    .poll(() => runSql(project.store, "SELECT * FROM roomkeeper_hangs"), patiently)
    .toEqual([])
})
