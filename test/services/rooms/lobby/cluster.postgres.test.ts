import { expect, onTestFinished, test } from "vitest"
import { createClient } from "../../../../src/client/index.ts"
import { patiently, settled, startNode } from "../../../support/cluster.ts"
import { usePostgres } from "../../../support/postgres.ts"
import { runCli, scratchFolder } from "../../../support/process.ts"
import { startServer } from "../../../support/server.ts"
import { table } from "./table.ts"

const postgres = usePostgres()

const fast = { where: { mode: "fast" }, options: { mode: "fast" } }

test("a copied store's listings are listed, matched and followed across nodes", async () => {
  const file = `${scratchFolder()}/lobby.db`
  const alone = await startServer({ store: file, machines: [table] })
  const { id } = await alone.run(alone.rooms.create("table", fast, {}))
  await alone.stop()
  const store = await postgres.newDatabase()
  expect((await runCli(["copy", file, store])).code).toBe(0)

  const nodes = await Promise.all([0, 1].map(() => startNode(store, { machines: [table] })))
  await settled(store, 2)
  const url = `http://127.0.0.1:${nodes[0].httpPort}`
  const lobby = await createClient({ machine: "table", url }).lobby(fast)
  onTestFinished(lobby.close)
  const hosts = () => lobby.getSnapshot().rooms.map(({ listing }) => listing.host)
  expect(hosts()).toEqual([null])

  const join = ({ run, rooms }, wish) => run(rooms.join("table", wish, {}))
  const ann = await join(nodes[1], { id: id.toLowerCase(), player: { name: "ann" } })
  expect(ann.address.id).toBe(id)
  await expect.poll(hosts, patiently).toEqual(["ann"])

  const crowd = await Promise.all(Array.from({ length: 21 }, (_, at) => join(nodes[at % 2], fast)))
  expect(new Set(crowd.map(({ address }) => address.id)).size).toBe(11)
  await expect.poll(hosts, patiently).toEqual([])
})
