/** Runs npm and npx as a user would, outside the checkout. */
import { execSync } from "node:child_process"
import { existsSync, readdirSync, readFileSync, rmSync } from "node:fs"
import { basename, join } from "node:path"
import { onTestFinished } from "vitest"
import { launch } from "./process.ts"

/** npm starts a server as a grandchild, so the whole process group is stopped. */
export const inGroup = (cwd: string, line: string) => ({
  cwd,
  command: ["setsid", "bash", "-c", line]
})

export const stopGroup = async ({ child, exited }, signal = "SIGTERM") => {
  try {
    process.kill(-child.pid, signal)
  } catch (error) {
    if (error.code !== "ESRCH") throw error
  }
  await exited
}

/** Starts a line in a process group that ends with the test. */
export const launchGroup = (cwd: string, line: string, env = {}) => {
  const started = launch([], { ...inGroup(cwd, line), env: { NO_COLOR: "1", ...env } })
  onTestFinished(() => stopGroup(started, "SIGKILL"))
  return started
}

/** Removes from npx's cache what it has installed from this temporary folder. */
export const forgetNpx = (source: string) => {
  const cache = join(execSync("npm config get cache", { encoding: "utf8" }).trim(), "_npx")
  for (const entry of existsSync(cache) ? readdirSync(cache) : []) {
    const manifest = join(cache, entry, "package.json")
    if (existsSync(manifest) && readFileSync(manifest, "utf8").includes(basename(source))) {
      rmSync(join(cache, entry), { recursive: true })
    }
  }
}
