/** Finds Node 24 for the checks and the benchmarks. Run as a program, it prints the binary's path. */
import { spawnSync } from "node:child_process"
import { existsSync } from "node:fs"
import { join } from "node:path"

const prefix = join(import.meta.dirname, "../node_modules/.cache/node24")
const installed = join(prefix, "bin/node")

/**
 * The running Node if that is 24, or else conda-forge's build, which the first call installs.
 * It ends the process if it can have neither.
 * @type {() => string}
 */
export const node24 = () => {
  if (process.version.startsWith("v24.")) return process.execPath
  if (existsSync(installed)) return installed
  console.error("Installing Node 24 from conda-forge into node_modules/.cache.")
  const flags = ["--quiet", "--yes", "--override-channels", "--channel", "conda-forge"]
  const { error, status } = spawnSync(
    "micromamba",
    ["create", ...flags, "-p", prefix, "nodejs=24"],
    {
      stdio: ["ignore", 2, 2]
    }
  )
  if (status === 0) return installed
  console.error(
    `micromamba ${error ? `did not start (${error.message})` : "failed"}.`,
    "Run this on Node 24, or install micromamba so that it can fetch one."
  )
  return process.exit(1)
}

if (process.argv[1] === import.meta.filename) console.log(node24())
