import { existsSync, readdirSync, readFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { expect, test } from "vitest"
import { filesOf, scratchProject } from "../support/docs.ts"
import { projectRoot } from "../support/process.ts"

const pages = readdirSync(join(projectRoot, "docs")).filter((name) => name.endsWith(".md"))

test("The code of the README, the tutorial and the references compiles", async () => {
  const withCode = ["README.md", "docs/tutorial.md", "docs/machines.md", "docs/embedding.md"]
  const files = withCode.map(filesOf)
  expect(files.map((named) => Object.keys(named).length)).not.toContain(0)
  expect(await scratchProject(Object.assign({}, ...files)).typeErrors()).toBe("")
})

test.each([
  ["app.ts", "lunch 0 0\nlunch 1 0\nlunch 2 1\n1\n{ hello: 'you' }\n"],
  ["attach.ts", "200\n"],
  ["layer.ts", "{ yes: 0, open: true }\n"],
  ["sign-in.ts", "200\n401\n"]
])("The embedding example %s runs to its end", async (file, stdout) => {
  const files = { ...filesOf("docs/machines.md"), ...filesOf("docs/embedding.md") }
  expect(await scratchProject(files).run(file)).toEqual({ code: 0, stdout, stderr: "" })
})

const docs = ["README.md", ...pages.map((name) => `docs/${name}`)]

const read = (doc: string) => readFileSync(join(projectRoot, doc), "utf8")

const anchorsOf = (doc: string) =>
  Array.from(read(doc).matchAll(/^#+ (.*)/gm), ([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-")
  )

test.each(docs)("%s has no dead link", (doc) => {
  const links = Array.from(read(doc).matchAll(/\]\((?!https?:)([^)]+)/g), ([, link]) => link)
  const isDead = (link: string) => {
    const [path, anchor] = link.split("#")
    const target = path ? join(dirname(doc), path) : doc
    if (!existsSync(join(projectRoot, target))) return true
    return anchor !== undefined && !anchorsOf(target).includes(anchor)
  }
  expect(links.filter(isDead)).toEqual([])
})

test("The README leads to every page", () => {
  expect(pages.filter((name) => !read("README.md").includes(`(docs/${name})`))).toEqual([])
})

test("The manual stays under 22,000 words", () => {
  expect(docs.flatMap((doc) => read(doc).match(/\S+/g)).length).toBeLessThan(22_000)
})
