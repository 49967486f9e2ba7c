import { readdirSync, readFileSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { expect, test } from "vitest"
import { projectRoot, runCli, scratchFolder } from "../support/process.ts"

const packagesOf = (folder: string) => {
  const manifest = JSON.parse(readFileSync(join(projectRoot, folder, "package.json"), "utf8"))
  return { ...manifest.dependencies, ...manifest.devDependencies }
}

test("create refuses a folder with a file in it, even a hidden one, and leaves it alone", async () => {
  const folder = scratchFolder()
  writeFileSync(join(folder, ".env"), "")
  expect(await runCli(["create", folder])).toEqual({
    code: 1,
    stdout: "",
    stderr: `${folder} has files in it.\nName a new or empty folder.\n`
  })
  expect(readdirSync(folder)).toEqual([".env"])
})

test("create with no folder asks nothing, and says what is missing", async () => {
  const { code, stderr } = await runCli(["create"], { cwd: scratchFolder() })
  expect([code, stderr]).toEqual([1, expect.stringMatching(/missing.*dir/i)])
})

test("The starter pins the versions that it is checked with here", () => {
  const { roomkeeper: _, ...packages } = packagesOf("templates/crazy-eights")
  expect(packagesOf(".")).toMatchObject(packages)
})
