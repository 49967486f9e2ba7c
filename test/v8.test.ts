import { execFileSync } from "node:child_process"
import { closeSync, openSync, readFileSync } from "node:fs"
import { join } from "node:path"
import { expect, test } from "vitest"
import { scratchFolder } from "./support/process.ts"

/** What V8 has learned of the fields of Node's ticks, once some have died in a full collection. */
const tickFeedback = (setup: string) => {
  const program = `
    const { tuneV8 } = await import(${JSON.stringify(new URL("../src/v8.ts", import.meta.url))})
    ${setup}
    for (let round = 0; round < 3; round++) {
      for (let tick = 0; tick < 100; tick++) process.nextTick(() => {})
      await new Promise(setImmediate)
      for (let collection = 0; collection < 3; collection++) gc()
    }
    void %DebugPrint(process.nextTick)`
  const flags = ["--import=tsx", "--expose-gc", "--allow-natives-syntax", "--input-type=module"]
  // V8 drops what a pipe does not take at once.
  const folder = scratchFolder()
  const output = openSync(join(folder, "output"), "w")
  execFileSync(process.execPath, [...flags, "-e", program], { stdio: ["ignore", output, "pipe"] })
  closeSync(output)
  const printed = readFileSync(join(folder, "output"), "utf8")
  return new Set(printed.match(/(?<=DefineKeyedOwnPropertyInLiteral )[A-Z]+/g))
}

test("Node's ticks stay on V8's fast path after a full collection", () => {
  expect(tickFeedback("")).toContain("MEGAMORPHIC")
  expect(tickFeedback("tuneV8()")).toEqual(new Set(["MONOMORPHIC"]))
})
