/** The process of one scenario. It makes the load, and its working folder holds the stores. */
import { type ScenarioName, scenarios } from "../scenarios/index.ts"
import type { Report } from "./isolation.ts"
import { serverLogs } from "./processes.ts"

const report = (message: Report): void => void process.send!(message)

const fail = (error: unknown): void => {
  const cause = error instanceof Error ? error.message : String(error)
  report({ kind: "end", failure: [cause, ...serverLogs()].join("\n") })
}

// A socket's handler throws when it is shown a wrong result.
process.on("uncaughtException", fail)
// The parent stops this group. If the parent was killed, nobody else will.
process.on("disconnect", () => process.kill(-process.pid, "SIGKILL"))

const [name, plan] = process.argv.slice(2)
try {
  // The parent has checked the name.
  const scenario = await scenarios[name as ScenarioName].load()
  for await (const finding of scenario(JSON.parse(plan!))) report(finding)
  report({ kind: "end" })
} catch (error) {
  fail(error)
}
