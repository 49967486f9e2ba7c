import { existsSync, readdirSync, readFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { expect, test } from "vitest"
import { filesOf, scratchProject } from "../support/docs.ts"
import { projectRoot } from "../support/process.ts"

const pages = readdirSync(join(projectRoot, "docs")).filter((name) => name.endsWith(".md"))

test("The code of the README, the tutorial and the references compiles", async () => {
  const docs = ["README.md", "docs/tutorial.md", "docs/machines.md", "docs/embedding.md"]
  const files = docs.map(filesOf)
  expect(files.map((named) => Object.keys(named).length)).not.toContain(0)
  expect(await scratchProject(Object.assign({}, ...files)).typeErrors()).toBe("")
})

test.each([
  ["app.ts", "lunch 0 0\nlunch 1 0\nlunch 2 1\n1\n{ hello: 'you' }\n"],
  ["attach.ts", "0\n"],
  ["layer.ts", "{ home: 0, away: 1 }\n"],
  ["sign-in.ts", "0 Unauthenticated\n"]
])("The embedding example %s runs to its end", async (file, stdout) => {
  const files = { ...filesOf("docs/machines.md"), ...filesOf("docs/embedding.md") }
  expect(await scratchProject(files).run(file)).toEqual({ code: 0, stdout, stderr: "" })
})

test.each(["README.md", ...pages.map((name) => `docs/${name}`)])("%s has no dead link", (doc) => {
  const text = readFileSync(join(projectRoot, doc), "utf8")
  const targets = Array.from(text.matchAll(/\]\((?!https?:|#)([^)#]+)/g), ([, path]) => path)
  expect(targets.filter((path) => !existsSync(join(projectRoot, dirname(doc), path)))).toEqual([])
})
