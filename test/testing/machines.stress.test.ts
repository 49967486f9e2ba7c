import { readdirSync } from "node:fs"
import { join } from "node:path"
import { expect, test } from "vitest"
import { builtInNames } from "../../src/machines/built-in.ts"
import { projectRoot, runCli } from "../support/process.ts"
import * as people from "./people-machines.ts"

const examples = readdirSync(join(projectRoot, "examples"))
  .filter((name) => name.endsWith(".ts"))
  .map((name) => `examples/${name}`)

test.each([
  ["actor", 1],
  ["cas", 151]
])(
  "the built-in machines and the examples pass 150 simulated runs each on %s, from seed %i",
  async (engine, seed) => {
    const machines = [...builtInNames, ...examples]
    const { code, stdout } = await runCli([
      "simulate",
      "--runs=150",
      `--seed=${seed}`,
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
