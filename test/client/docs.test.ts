import { readFileSync } from "node:fs"
import { expect, it } from "vitest"
import auction from "../../examples/auction.ts"
import { codeBlocks, scratchProject } from "../support/docs.ts"
import { startServer } from "../support/server.ts"
import { urlOf } from "./rooms.ts"

it("compiles each program of docs/client.md, which then prints what the doc says and exits", async () => {
  const url = urlOf(await startServer({ machines: [auction] }))
  const blocks = codeBlocks("docs/client.md")
  const programs = blocks.flatMap(({ file, code }, at) =>
    file
      ? [{ file, code: code.replace("http://127.0.0.1:3000", url), prints: blocks[at + 1].code }]
      : []
  )
  const project = scratchProject({
    "auction.ts": readFileSync(new URL("../../examples/auction.ts", import.meta.url), "utf8"),
    ...Object.fromEntries(programs.map(({ file, code }) => [file, code]))
  })

  expect(programs.map(({ file }) => file)).toEqual(["bid.ts", "friends.ts"])
  expect(await project.typeErrors()).toBe("")
  for (const { file, prints } of programs) {
    expect(await project.run(file)).toEqual({ code: 0, stdout: prints, stderr: "" })
  }
})
