import { readFileSync } from "node:fs"
import { expect, test } from "vitest"
import { scratchProject } from "../../support/docs.ts"

test("Each mistake fails to compile on its own line, in words that name it", async () => {
  const uses = readFileSync(new URL("uses.ts", import.meta.url), "utf8")
  const output = await scratchProject({ "uses.ts": uses }).typeErrors()
  const errors = Array.from(
    output.matchAll(/^(\S+)\((\d+),\d+\): (.*)/gm),
    ([, file, at, text]) => [`${file}:${at}`, text]
  )
  const expected = uses.split("\n").flatMap((line, index) => {
    const mark = /\/\/ wrong(?:: (.*))?$/.exec(line)
    return mark ? [[`uses.ts:${index + 1}`, expect.stringContaining(mark[1] ?? "")]] : []
  })
  expect(errors).toEqual(expected)
})
