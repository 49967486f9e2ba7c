import { readdirSync, readFileSync } from "node:fs"
import { dirname, join, relative } from "node:path"
import { expect, test } from "vitest"
import { projectRoot } from "./support/process.ts"

const source = join(projectRoot, "src")

/** Each may import those after it. */
const layers = [
  "vite",
  "main.ts",
  "vite",
  "cli",
  "testing",
  "index.ts",
  "embed",
  "transports",
  "services",
  "machines",
  "client",
  "domain",
  "version.ts"
]

/** The folders of `transports` that are no transport, but code which several share. */
const shared = ["sockets", "web"]

const imports = readdirSync(source, { recursive: true })
  .filter((file) => /\.[jt]s$/.test(file))
  .flatMap((file) =>
    [...readFileSync(join(source, file), "utf8").matchAll(/(?:from |import\()"(\.[^"]+)"/g)].map(
      ([, path]) => [file, relative(source, join(source, dirname(file), path))]
    )
  )

const breaking = (isAllowed) =>
  imports.filter(([from, to]) => !isAllowed(from.split("/"), to.split("/")))

test("imports point down the layers", () => {
  expect(imports.length).toBeGreaterThan(500)
  const rank = (name) => (layers.includes(name) ? layers.indexOf(name) : NaN)
  expect(breaking(([from], [to]) => rank(from) <= rank(to))).toEqual([])
})

test("a transport imports no other", () => {
  const isAllowed = (from, to) =>
    from[0] !== "transports" ||
    to[0] !== "transports" ||
    from[1] === to[1] ||
    shared.includes(to[1])
  expect(breaking(isAllowed)).toEqual([])
})

test("only the embedding API and the test kit import the client", () => {
  const users = ["client", "embed", "testing", "index.ts", "cli"]
  expect(breaking(([from], [to]) => to !== "client" || users.includes(from))).toEqual([])
})
