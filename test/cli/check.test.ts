import { cpSync, readdirSync, readFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { expect, test } from "vitest"
import { digest } from "../../src/services/tokens.ts"
import { oldFile } from "../fixtures/format-1.ts"
import { runCli, scratchFolder } from "../support/process.ts"
import {
  checkAgainst,
  findsEachKindBesideServer,
  findsTheOneOldRoom,
  MANY_OLD_ROOMS,
  serveFirst
} from "./check-contract.ts"

const filesIn = (folder: string) =>
  readdirSync(folder).map((name) => [name, digest(readFileSync(join(folder, name), "hex"))])

test("It finds the one room that a migration breaks, and the store stays byte for byte the same", async () => {
  const [stopped, crashed, alone] = [scratchFolder(), scratchFolder(), scratchFolder()]
  const { server, make } = await serveFirst(join(stopped, "rooms.db"))
  await make("r77b", "ten")
  // A copy of the files of an idle server is what a kill would leave.
  cpSync(stopped, crashed, { recursive: true })
  await server.close()
  cpSync(join(stopped, "rooms.db"), join(alone, "rooms.db"))

  for (const folder of [stopped, crashed, alone]) {
    const before = filesIn(folder)
    const { code, stdout } = await checkAgainst(join(folder, "rooms.db"), "counter")
    expect(stdout).toMatch(
      /^table\/r77b: It does not load: .*points.*\nChecked 152 rooms\. 1 would/
    )
    expect([code, filesIn(folder)]).toEqual([1, before])
  }
})

test("Beside a running server, it names each kind of failure", () =>
  findsEachKindBesideServer(join(scratchFolder(), "rooms.db")))

test("A store of format 1 is read as it is", async () => {
  const file = oldFile(MANY_OLD_ROOMS)
  // The connection that filled the file is still open in this process.
  const copy = join(scratchFolder(), "old.db")
  cpSync(file, copy)
  const before = filesIn(dirname(copy))
  await findsTheOneOldRoom(copy)
  expect(filesIn(dirname(copy))).toEqual(before)
})

test("A store that is missing, or holds only other machines' rooms, does not pass", async () => {
  const cwd = scratchFolder()
  const missing = await runCli(["check", "guess"], { cwd })
  expect([missing.code, readdirSync(cwd)]).toEqual([1, []])
  expect(missing.stderr).toMatch(/roomkeeper\.db: it is missing/)
  const renamed = await checkAgainst(oldFile())
  expect([renamed.code, renamed.stderr]).toEqual([1, expect.stringContaining("renamed")])
})
