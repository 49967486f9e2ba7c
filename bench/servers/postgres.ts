/** A private PostgreSQL with default settings, on the load's core. */
import { execFileSync, spawn } from "node:child_process"
import { chownSync, mkdirSync } from "node:fs"
import { findTool, type Tool } from "../harness/hardware.ts"
import { freePort, LOOPBACK } from "../harness/processes.ts"

const DATA = "postgres"

/** Gives a function that makes an empty database, and returns its URL. */
export const startPostgres = async (): Promise<(database: string) => string> => {
  // PostgreSQL refuses to run as root.
  const user = process.getuid!() === 0 ? { uid: 65534, gid: 65534 } : undefined
  const run = (program: Tool, ...args: Array<string>) =>
    execFileSync(findTool(program)!, args, { ...user, stdio: "pipe" })

  mkdirSync(DATA)
  if (user !== undefined) chownSync(DATA, user.uid, user.gid)
  run("initdb", "-D", DATA, "-U", "bench", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync")
  const port = `${await freePort()}`
  const args = ["-D", DATA, "-h", LOOPBACK, "-p", port, "-k", ""]
  const server = spawn(findTool("postgres")!, args, user)
  await new Promise<void>((resolve, reject) => {
    let log = ""
    server.on("exit", () => reject(new Error(`PostgreSQL ended:\n${log}`)))
    server.stderr.on("data", (more) => {
      log = `${log}${more}`.slice(-2000)
      if (log.includes("ready to accept")) resolve()
    })
  })

  return (database) => {
    run("createdb", "-h", LOOPBACK, "-p", port, "-U", "bench", database)
    return `postgres://bench@${LOOPBACK}:${port}/${database}`
  }
}
