import { readFileSync, statSync } from "node:fs"
import { join } from "node:path"
import { Effect } from "effect"
import { expect, test } from "vitest"
import { backUp } from "../../../src/services/stores/sqlite/backup.ts"
import { claimFile } from "../../../src/services/stores/sqlite/file.ts"
import { openSqlite } from "../../../src/services/stores/sqlite/store.ts"
import { moreRows, oldFile, selectFrom, sessionOnFile } from "../../fixtures/format-1.ts"
import { scratchFolder } from "../../support/process.ts"
import { checkFor, largeFile, upgradeContract, upgradePartly, using } from "./upgrade-contract.ts"

upgradeContract(async (file) => file, sessionOnFile)

test("A file whose lock an older server holds is not upgraded", async () => {
  const file = oldFile()
  const bytes = readFileSync(file)
  const refusal = Effect.andThen(claimFile(file), Effect.flip(openSqlite(file)))
  expect((await Effect.runPromise(Effect.scoped(refusal))).message).toContain(
    "another server is using it"
  )
  expect(readFileSync(file).equals(bytes)).toBe(true)
})

test("An upgraded file keeps neither the old tables nor their space", async () => {
  const file = oldFile(
    `${moreRows(10_000, 1)} UPDATE roomkeeper_entries SET body = '[1,1]'; VACUUM`
  )
  const { size } = statSync(file)
  await using(file, function* () {})
  expect(statSync(file).size).toBeLessThan(size / 2)
  expect(
    selectFrom(file, "SELECT name FROM sqlite_schema WHERE type = 'table' ORDER BY name").flat()
  ).toEqual(
    ["history", "records", "rooms", "seats", "store", "terms"].map((name) => `roomkeeper_${name}`)
  )
})

test.each([0, 4])(
  "A backup after %i transactions of an upgrade is whole, and upgrades nothing",
  async (commits) => {
    const file = largeFile()
    const check = checkFor(file)
    await upgradePartly(sessionOnFile(file), commits)
    const bytes = readFileSync(file)
    const copy = join(scratchFolder(), "copy.db")
    await Effect.runPromise(backUp(file, copy))
    expect(readFileSync(file).equals(bytes)).toBe(true)
    expect(selectFrom(copy, "SELECT format FROM roomkeeper_store")).toEqual([
      [commits === 0 ? 1 : 2]
    ])
    await using(copy, check)
  }
)
