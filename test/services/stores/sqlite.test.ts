import { readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { Effect } from "effect"
import Database from "libsql"
import { expect, test } from "vitest"
import { FORMAT } from "../../../src/services/stores/sql/format.ts"
import { layerSqlite, openSqlite } from "../../../src/services/stores/sqlite/store.ts"
import { Store } from "../../../src/services/stores/store.ts"
import { scratchFolder } from "../../support/process.ts"
import { write } from "./contract.ts"

const using = (path: string, use) =>
  Effect.runPromise(Effect.provide(Effect.flatMap(Store, use), layerSqlite(path)))

const refusal = (path: string) =>
  Effect.runPromise(Effect.scoped(Effect.flip(openSqlite(path)))).then(({ message }) => message)

const execute = (path: string, sql: string) => {
  const database = new Database(path)
  database.exec(`${sql}; PRAGMA wal_checkpoint(TRUNCATE)`)
  database.close()
}

/** The bytes of a stopped store that holds some rooms. */
const storeBytes = async (sql = "SELECT 1") => {
  const path = join(scratchFolder(), "made.db")
  const writes = Array.from({ length: 500 }, (_, n) => write(`room ${n}`, 0))
  await using(path, (store) => store.commit(writes))
  execute(path, sql)
  return readFileSync(path)
}

test("Every connection uses the write-ahead log and full syncs", async () => {
  const settings = Effect.flatMap(openSqlite(join(scratchFolder(), "a.db")), (connections) =>
    Effect.forEach(Object.values(connections), ({ query }) =>
      query("SELECT * FROM pragma_journal_mode, pragma_synchronous")
    )
  )
  expect(await Effect.runPromise(Effect.scoped(settings))).toEqual([[["wal", 2]], [["wal", 2]]])
})

test("A stopped store is whole in its one file, under any name", async () => {
  const path = join(scratchFolder(), "a b?c#d%é.db")
  writeFileSync(path, await storeBytes())
  expect(await using(path, (store) => store.rooms("m", "", 1000))).toHaveLength(500)
})

test("A second server is refused by any name of the file, until the first has stopped", async () => {
  const folder = scratchFolder()
  const [path, link] = [join(folder, "a.db"), join(folder, "link.db")]
  const messages = await using(path, () => {
    symlinkSync(path, link)
    return Effect.promise(async () => [await refusal(path), await refusal(link)])
  })
  expect(messages).toEqual(Array(2).fill(expect.stringContaining("another server is using it")))
  await using(link, (store) => store.probe)
})

test.each([
  ["that is text", async () => Buffer.from("name,email\n".repeat(99)), "not a Roomkeeper store"],
  ["of another program", () => storeBytes("PRAGMA application_id = 0"), "not a Roomkeeper store"],
  ["that is cut short", async () => (await storeBytes()).subarray(0, 20_000), "damaged"],
  ["with a broken page", async () => (await storeBytes()).fill(0x55, 4096, 8192), "damaged"],
  [
    "of a newer format",
    () => storeBytes(`UPDATE roomkeeper_store SET format = ${FORMAT + 1}`),
    `it has format ${FORMAT + 1}`
  ]
])("A file %s is refused and left untouched", async (_, make, cause) => {
  const folder = scratchFolder()
  const path = join(folder, "a.db")
  const bytes = await make()
  writeFileSync(path, bytes)
  expect(await refusal(path)).toContain(cause)
  expect(readFileSync(path).equals(bytes)).toBe(true)
  expect(readdirSync(folder)).toEqual(["a.db"])
})

test("A path that cannot be a file is refused with the reason", async () => {
  expect(await refusal(scratchFolder())).toContain("it is not a file")
  expect(await refusal(join(scratchFolder(), "no/a.db"))).toContain("its folder does not exist")
})
