import { expect, test } from "vitest"
import { oldDatabase, oldFile } from "../fixtures/format-1.ts"
import { runSql, usePostgres } from "../support/postgres.ts"
import {
  checkAgainst,
  findsEachKindBesideServer,
  findsTheOneOldRoom,
  MANY_OLD_ROOMS
} from "./check-contract.ts"

const postgres = usePostgres()

test("Beside a running server, check names each kind of failure", async () =>
  findsEachKindBesideServer(await postgres.newDatabase()))

test("A database of format 1 is read as it is, with no transaction that writes", async () => {
  const url = await oldDatabase(await postgres.newDatabase(), oldFile(MANY_OLD_ROOMS))
  const name = new URL(url).pathname.slice(1)
  await runSql(url, `ALTER DATABASE ${name} SET default_transaction_read_only = on`)
  await findsTheOneOldRoom(url)
})

test("A database with no store does not pass", async () => {
  const { code, stderr } = await checkAgainst(await postgres.newDatabase())
  expect([code, stderr]).toEqual([1, expect.stringContaining("it holds no store")])
})
