/** Starts the nodes of a cluster on one database, in this process or in their own. */
import { join } from "node:path"
import { expect } from "vitest"
import type { ServerOptions } from "../../src/embed/server.ts"
import tally from "../services/cluster/tally.ts"
import { runSql } from "./postgres.ts"
import { freePort, projectRoot, startProcess } from "./process.ts"
import { startServer } from "./server.ts"

/** For `expect.poll`: long enough for a loaded machine. */
export const patiently = { timeout: 60_000, interval: 100 }

/** Waits until this many nodes hold all the shards between them, each about its share. */
export const settled = (store: string, nodes: number) =>
  expect
    .poll(async () => {
      const rows = await runSql(store, "SELECT count(*)::int FROM roomkeeper_shards GROUP BY epoch")
      const counts = rows.map(([count]) => Number(count))
      const isEven = counts.every((count) => Math.abs(count - 256 / nodes) <= nodes)
      return { nodes: counts.length, shards: counts.reduce((a, b) => a + b, 0), isEven }
    }, patiently)
    .toEqual({ nodes, shards: 256, isEven: true })

/** A node inside the test's process. */
export const startNode = async (store: string, options: ServerOptions = {}) =>
  startServer({
    store,
    cluster: `127.0.0.1:${await freePort()}`,
    machines: ["guess", tally, "keyspace"],
    rateLimit: 0,
    ...options
  })

/** A node in a process of its own, which can be killed and started again on the same ports. */
export const spawnNode = async (store: string, machine = "cluster/tally.ts") => {
  const env = {
    ROOMKEEPER_STORE: store,
    ROOMKEEPER_CLUSTER: `127.0.0.1:${await freePort()}`,
    ROOMKEEPER_HTTP_PORT: String(await freePort()),
    ROOMKEEPER_RATE_LIMIT: "0"
  }
  const start = (file = machine) =>
    startProcess(["guess", join(projectRoot, "test/services", file), "keyspace"], { env })
  const url = `http://127.0.0.1:${env.ROOMKEEPER_HTTP_PORT}`
  return { ...(await start()), url, startAgain: start }
}

export const threeOf = async <Node>(store: string, start: (store: string) => Promise<Node>) => {
  const nodes = await Promise.all([start(store), start(store), start(store)])
  await settled(store, 3)
  return nodes
}
