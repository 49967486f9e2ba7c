/** Runs the chosen scenarios one after another, and reports what they found. */
import { spawnSync } from "node:child_process"
import { checkMachine, describeMachine, watchStealing } from "./harness/hardware.ts"
import { runIsolated } from "./harness/isolation.ts"
import { readOptions, usage } from "./harness/options.ts"
import { projectRoot } from "./harness/paths.ts"
import type { Finding } from "./harness/scenario.ts"
import { writePage } from "./report/page.ts"
import { printTables, tablesOf } from "./report/tables.ts"
import { scenarios } from "./scenarios/index.ts"

const build = (): void => {
  console.error("Building.")
  const { status } = spawnSync("npm", ["run", "--silent", "build"], {
    cwd: projectRoot,
    stdio: ["ignore", 2, 2]
  })
  if (status !== 0) throw new Error("The build failed.")
}

const main = async (): Promise<void> => {
  const options = readOptions(process.argv.slice(2))
  if (options.help) return console.log(usage)
  checkMachine(options.names.flatMap((name) => scenarios[name].needs))
  if (options.build) build()

  const interruption = new AbortController()
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) {
    process.on(signal, () => interruption.abort())
  }

  const findings: Array<Finding> = []
  const failures: Array<string> = []
  const stolenInAll = watchStealing()
  for (const name of options.names) {
    if (interruption.signal.aborted) break
    console.error(`\n${name}`)
    const startedAt = performance.now()
    const stolen = watchStealing()
    const { found, failure } = await runIsolated(name, options.plan, interruption.signal)
    findings.push(...found)
    if (failure !== undefined) failures.push(`${name} failed: ${failure}`)
    const seconds = Math.round((performance.now() - startedAt) / 1000)
    const outcome = failure === undefined ? "done" : "FAILED"
    console.error(`  ${outcome} after ${seconds} s, with ${stolen()} of the CPU time stolen`)
  }

  const machine = `${describeMachine()} The hypervisor stole ${stolenInAll()} of the CPU time.`
  const tables = tablesOf(findings)
  await printTables(machine, tables)
  if (options.write && !interruption.signal.aborted) await writePage(machine, tables)
  if (failures.length > 0) throw new Error(failures.join("\n\n"))
}

await main().catch((error: Error) => {
  console.error(error.message)
  process.exitCode = 1
})
