import { Effect } from "effect"
import { expect, test } from "vitest"
import { LOCKS } from "../../../src/services/stores/postgres/claim.ts"
import { openPostgres } from "../../../src/services/stores/postgres/store.ts"
import { oldDatabase, oldFile, sessionAt } from "../../fixtures/format-1.ts"
import { threeOf, startNode } from "../../support/cluster.ts"
import { runSql, usePostgres } from "../../support/postgres.ts"
import { checkFor, largeFile, upgradeContract, using } from "./upgrade-contract.ts"

const postgres = usePostgres()

const storeOf = async (file: string) => oldDatabase(await postgres.newDatabase(), file)

upgradeContract(storeOf, sessionAt)

test.each([
  ["server", "pg_advisory_lock", "alone"],
  ["node", "pg_advisory_lock_shared", "cluster"]
] as const)("A database is not upgraded while an older %s is alive", async (_, lock, tenancy) => {
  const url = await storeOf(oldFile())
  const refusal = Effect.flatMap(sessionAt(url), ({ query }) =>
    query(`SELECT ${lock}(${LOCKS}, 1)::text`, [])
  ).pipe(Effect.andThen(Effect.flip(openPostgres(url, tenancy))))
  const { message } = await Effect.runPromise(Effect.scoped(refusal))
  expect(message).toMatch(/an older server or node is still using it.\nStop all of those/)
  expect(await runSql(url, "SELECT format FROM roomkeeper_store")).toEqual([[1]])
  await using(url, checkFor(oldFile()))
})

test("Nodes that start at once on an older database all serve, and one of them upgrades it", async () => {
  const file = largeFile()
  const url = await storeOf(file)
  const nodes = await threeOf(url, (store) => startNode(store, { machines: ["users"] }))
  expect(
    nodes.flatMap(({ logs }) => logs).filter((line) => line.includes("to format 2"))
  ).toHaveLength(1)
  await Promise.all(nodes.map(({ stop }) => stop()))
  await using(url, checkFor(file))
})
