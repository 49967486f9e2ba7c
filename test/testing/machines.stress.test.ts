import { readdirSync } from "node:fs"
import { join } from "node:path"
import { expect, test } from "vitest"
import { builtInNames } from "../../src/domain/machines/built-in.ts"
import { projectRoot, runCli } from "../support/process.ts"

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
      ...machines
    ])
    expect(code, stdout).toBe(0)
    expect(stdout.match(/^Passed\.$/gm)).toHaveLength(machines.length)
    expect(stdout).not.toContain("Never accepted")
    // The search for an order is bounded, and the keyspace's seed 209 on cas is beyond it.
    const undecided = stdout.match(/^In .*neither shown nor refuted/gm) ?? []
    expect(undecided).toEqual(engine === "cas" ? [expect.stringContaining("In 1 run,")] : [])
  }
)
