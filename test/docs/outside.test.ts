import { readFileSync } from "node:fs"
import { join } from "node:path"
import { expect, test } from "vitest"
import { scratchProject } from "../support/docs.ts"
import { projectRoot } from "../support/process.ts"

const mistakes = `
import { Machine, Schema } from "roomkeeper"
import leaderboard from "./leaderboard.ts"

Machine.define({
  name: "typed",
  seats: 1,
  state: Schema.Int,
  init: () => 0,
  jobs: (job) => ({
    // @ts-expect-error
    wrong: job({ input: Schema.Int, output: Schema.Int, run: async () => "text" }),
    count: job({ input: Schema.Int, run: (n) => n, done: (_, { input }, { start }) => start("count", input) })
  }),
  commands: (command) => ({
    go: command((_state, _input, { start, send }) => {
      start("count", 1)
      send(leaderboard, "a", "report", { name: "x", points: 1 })
      // @ts-expect-error
      start("cuont", 1)
      // @ts-expect-error
      start("count", "one")
      // @ts-expect-error
      send(leaderboard, "a", "report", { name: "x" })
      // @ts-expect-error
      send(leaderboard, "a", "repot", { name: "x", points: 1 })
    })
  }),
  view: (state) => state
})`

test("jobs and messages are typed, so that wrong ones do not compile", async () => {
  const leaderboard = readFileSync(join(projectRoot, "examples/leaderboard.ts"), "utf8")
  const project = scratchProject({ "leaderboard.ts": leaderboard, "typed.ts": mistakes })
  expect(await project.typeErrors()).toBe("")
})
