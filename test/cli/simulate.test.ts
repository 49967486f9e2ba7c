import { expect, test } from "vitest"
import { runCli } from "../support/process.ts"

test("with no machine named it simulates the guessing game, and a pass exits 0", async () => {
  const { code, stdout, stderr } = await runCli([
    "simulate",
    "--runs",
    "3",
    "--steps",
    "100",
    "--engine",
    "cas"
  ])
  expect(stdout).toMatch(/^guess, cas engine, 3 runs from seed 1\n[^]*\nPassed\.\n$/)
  expect(stdout).toMatch(/^Runs got \d+ moves deep on average, .* [1-3] of 3 games ended\.$/m)
  expect(stderr).toBe("guess: 3 of 3 runs\n")
  expect(code).toBe(0)
})

test("a count of runs that makes no sense is refused", async () => {
  const { code, stdout, stderr } = await runCli(["simulate", "--runs", "0"])
  expect({ code, stdout }).toEqual({ code: 1, stdout: "" })
  expect(stderr).toContain("a whole number from 1")
})
