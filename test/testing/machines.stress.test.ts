import { readdirSync } from "node:fs"
import { join } from "node:path"
import { expect, test } from "vitest"
import { builtInNames } from "../../src/machines/built-in.ts"
import { projectRoot, runCli } from "../support/process.ts"
import * as people from "./people-machines.ts"

const examples = readdirSync(join(projectRoot, "examples"))
  .filter((name) => name.endsWith(".ts"))
  .map((name) => `examples/${name}`)

test.each(["actor", "cas"])(
  "the built-in machines and the examples pass 300 simulated runs each on %s",
  async (engine) => {
    const machines = [...builtInNames, ...examples]
    const { code, stdout } = await runCli([
      "simulate",
      "--runs=300",
      "--engine",
      engine,
      ...machines,
      "test/testing/people-machines.ts"
    ])
    expect(code, stdout).toBe(0)
    expect(stdout.match(/^Passed\.$/gm)).toHaveLength(machines.length + Object.keys(people).length)
    expect(stdout).not.toContain("Never accepted")
    expect(stdout).not.toContain("neither shown nor refuted")
  },
  900_000
)
