/** Installs this folder's packages if they are missing or stale, then runs on Node 24. */
import { spawn, spawnSync } from "node:child_process"
import { existsSync, statSync, symlinkSync } from "node:fs"
import { join } from "node:path"
import { node24 } from "../scripts/node24.js"

const here = import.meta.dirname

/** @type {(file: string) => number} */
const changedAt = (file) => statSync(join(here, file), { throwIfNoEntry: false })?.mtimeMs ?? 0

if (process.platform !== "linux") {
  console.error("The benchmarks need Linux: they pin cores with taskset and read /proc.")
  process.exit(1)
}

const node = node24()

if (changedAt("package-lock.json") > changedAt("node_modules/.package-lock.json")) {
  console.error("Installing the peers into bench/node_modules.")
  const flags = ["--prefix", here, "--no-audit", "--no-fund", "--loglevel=error"]
  const { status } = spawnSync("npm", ["ci", ...flags], { cwd: here, stdio: ["ignore", 2, 2] })
  if (status !== 0) {
    console.error("That failed. Run npm ci in bench/ to see why.")
    process.exit(1)
  }
}

// The load imports `roomkeeper/client` as a user does. A `file:` dependency would tie this folder's
// lock file to the project's dependencies.
const link = join(here, "node_modules/roomkeeper")
if (!existsSync(link)) symlinkSync("../..", link)

const main = spawn(node, [join(here, "main.ts"), ...process.argv.slice(2)], { stdio: "inherit" })
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => main.kill("SIGINT"))
main.on("exit", (code) => process.exit(code ?? 1))
