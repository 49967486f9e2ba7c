/** Runs npm and npx as a user would, outside the checkout. */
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
