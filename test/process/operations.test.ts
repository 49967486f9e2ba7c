import { readFileSync } from "node:fs"
import { join } from "node:path"
import { describe, expect, it } from "vitest"
import { projectRoot, runCli } from "../support/process.ts"
import { startServer } from "../support/server.ts"

const manual = readFileSync(join(projectRoot, "docs/operations.md"), "utf8")

/** Each match's groups, joined by spaces. */
const all = (text: string, pattern: RegExp) =>
  Array.from(text.matchAll(pattern), (match) => match.slice(1).join(" ")).toSorted()

describe("docs/operations.md", () => {
  it("has a row for every flag of serve, and for no other", async () => {
    const { stdout } = await runCli(["serve", "--help"])
    const flags = all(stdout, /^ +(--(?!help|version)[\w-]+)/gm)

    expect(flags).toContain("--store")
    const section = manual.split("\n## ").find((part) => part.startsWith("Flags"))!
    expect(all(section, /^\| `(--[\w-]+)`/gm)).toEqual(flags)
  })

  it("has a row for every metric, with its type, and for no other", async () => {
    const { httpPort } = await startServer()
    await fetch(`http://127.0.0.1:${httpPort}/increment`, { method: "POST" })
    const scraped = await (await fetch(`http://127.0.0.1:${httpPort}/metrics`)).text()
    const metrics = all(scraped, /^# TYPE (\w+) (\w+)$/gm)

    expect(metrics).toContain("roomkeeper_rooms gauge")
    expect(all(manual, /^\| `(roomkeeper_\w+)` +\| (\w+)/gm)).toEqual(metrics)
  })
})
