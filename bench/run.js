/** Installs this folder's packages if they are missing or stale, then runs on its own Node 24. */
import { spawn, spawnSync } from "node:child_process"
import { existsSync, statSync } from "node:fs"
import { join } from "node:path"

const here = import.meta.dirname
const node = join(here, "node_modules/node/bin/node")

/** @type {(file: string) => number} */
const changedAt = (file) => statSync(join(here, file), { throwIfNoEntry: false })?.mtimeMs ?? 0

if (process.platform !== "linux") {
  console.error("The benchmarks need Linux: they pin cores with taskset and read /proc.")
  process.exit(1)
}

if (
  !existsSync(node) ||
  changedAt("package-lock.json") > changedAt("node_modules/.package-lock.json")
) {
  console.error("Installing the peers and Node 24 into bench/node_modules.")
  const flags = ["--prefix", here, "--no-audit", "--no-fund", "--loglevel=error"]
  const { status } = spawnSync("npm", ["ci", ...flags], { cwd: here, stdio: ["ignore", 2, 2] })
  if (status !== 0 || !existsSync(node)) {
    console.error("That failed. Run npm ci in bench/, and let the package node run its script.")
    process.exit(1)
  }
}

const main = spawn(node, [join(here, "main.ts"), ...process.argv.slice(2)], { stdio: "inherit" })
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => main.kill("SIGINT"))
main.on("exit", (code) => process.exit(code ?? 1))
