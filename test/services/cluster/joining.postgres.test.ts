import { setTimeout as sleep } from "node:timers/promises"
import { expect, test } from "vitest"
import { settled, startNode } from "../../support/cluster.ts"
import { httpClient } from "../../support/http.ts"
import { runSql, usePostgres } from "../../support/postgres.ts"
import { freePort, startProcess } from "../../support/process.ts"
import { idsOf } from "../../support/rooms.ts"

const postgres = usePostgres()

const ids = idsOf("room", 12)

const owners = (store: string) => runSql(store, "SELECT * FROM roomkeeper_shards ORDER BY shard")

/** Makes rooms through one node and reads them through the other, so each forwards some. */
const expectToShare = async (a: { httpPort: number }, b: { httpPort: number }) => {
  for (const id of ids) {
    expect((await httpClient(a.httpPort).post("/rooms/guess", { id })).status).toBe(201)
    expect((await httpClient(b.httpPort).get(`/rooms/guess/${id}`)).status).toBe(200)
  }
}

test("a node starts only if it shares a secret with the others and has its own address", async () => {
  const store = await postgres.newDatabase()
  const cluster = `127.0.0.1:${await freePort()}`
  const [a, b] = await Promise.all([
    startNode(store, { cluster, clusterSecret: "old" }),
    startNode(store, { clusterSecret: "new,old" })
  ])
  await settled(store, 2)
  const before = await owners(store)

  for (const clusterSecret of ["new", undefined]) {
    await expect(startNode(store, { clusterSecret })).rejects.toThrow(
      "does not have the same --cluster-secret as this one"
    )
  }
  expect(a.logs.join()).toContain("Refused 127.0.0.1 on the node port")
  const clusterBind = `127.0.0.1:${await freePort()}`
  await expect(startNode(store, { cluster, clusterBind, clusterSecret: "old" })).rejects.toThrow(
    `Another node is running with the address ${cluster}`
  )
  await expectToShare(a, b)
  expect(await owners(store)).toEqual(before)
})

test("nodes in different time zones share the rooms, and one that is blocked keeps its own", async () => {
  const store = await postgres.newDatabase()
  await runSql(store, `ALTER DATABASE ${store.split("/").at(-1)} SET timezone = 'Asia/Kathmandu'`)
  const startIn = async (TZ: string) => {
    const cluster = ["--cluster", `localhost:${await freePort()}`, "--cluster-bind", "127.0.0.1"]
    const env = { TZ, ROOMKEEPER_STORE: store, ROOMKEEPER_CLUSTER_SECRET: "s3cret" }
    return startProcess(["guess", ...cluster], { env })
  }
  const [a, b] = await Promise.all([startIn("Pacific/Kiritimati"), startIn("Pacific/Pago_Pago")])
  await settled(store, 2)
  const before = await owners(store)

  b.child.kill("SIGSTOP")
  // The length of the block, which is longer than a killed node's rooms take to move.
  await sleep(2500)
  b.child.kill("SIGCONT")
  await expectToShare(a, b)
  expect(await owners(store)).toEqual(before)

  await b.kill("SIGKILL")
  await settled(store, 1)
})
