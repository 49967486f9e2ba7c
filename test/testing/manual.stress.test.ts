import { join } from "node:path"
import { expect, test } from "vitest"
import { codeBlocks, filesOf, scratchProject } from "../support/docs.ts"
import { projectRoot, runCli } from "../support/process.ts"

const DOC = "docs/testing.md"

const vitestConfig = {
  resolve: {
    alias: {
      "roomkeeper/testing": join(projectRoot, "src/testing/index.ts"),
      roomkeeper: join(projectRoot, "src/index.ts")
    }
  },
  test: { testTimeout: 60_000 }
}

const blockWith = (text: string) => codeBlocks(DOC).find(({ code }) => code.includes(text))!.code

test("the code on testing and on people compiles, and its tests pass", async () => {
  const files = filesOf(DOC)
  const { folder, typeErrors } = scratchProject({
    ...files,
    ...filesOf("docs/people.md"),
    "nim.test.ts": `import { simulate } from "roomkeeper/testing"
      import { expect, test } from "vitest"
      import nim from "./nim.ts"
      test("it is sound", () => expect(simulate(nim, { runs: 5 }).failure).toBeUndefined())`,
    "generated.ts": files["purse.ts"]!.replace(
      "  invariants:",
      `${blockWith("generate:")}, invariants:`
    ),
    "vitest.config.mjs": `export default ${JSON.stringify(vitestConfig)}`
  })
  expect(await typeErrors()).toBe("")
  const vitest = [process.execPath, join(projectRoot, "node_modules/vitest/vitest.mjs")]
  const { code, stdout } = await runCli(["run"], {
    cwd: folder,
    command: vitest,
    env: { NO_COLOR: "1" }
  })
  expect(stdout).toMatch(/Tests +6 passed \(6\)/)
  expect(code).toBe(0)
})

test("the simulator prints what the manual shows", async () => {
  const { folder } = scratchProject(filesOf(DOC))
  const args = blockWith("npx roomkeeper simulate").trim().split(" ").slice(2)
  const { code, stdout } = await runCli(args, { cwd: folder })
  expect(stdout).toContain(blockWith("FAILED"))
  expect(code).toBe(1)
})
