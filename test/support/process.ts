/** Runs the real command line in a child process, which is killed when the test ends. */
import { spawn } from "node:child_process"
import { randomInt } from "node:crypto"
import { mkdtempSync, rmSync } from "node:fs"
import { createServer } from "node:net"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { fileURLToPath } from "node:url"
import { onTestFinished } from "vitest"

export const projectRoot = fileURLToPath(new URL("../..", import.meta.url))

/** An empty folder that is removed when the test ends. */
export const scratchFolder = () => {
  const folder = mkdtempSync(join(tmpdir(), "roomkeeper-"))
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }))
  return folder
}

const PORTS_EACH = 500
const firstPort = 12_000 + (Number(process.env.VITEST_POOL_ID ?? 0) % 40) * PORTS_EACH
let nextPort = randomInt(PORTS_EACH)

/**
 * A free port, for a server that must come back on the same one. Each worker has a range of its own,
 * below those that the system hands out, so no other test takes the port meanwhile.
 */
export const freePort = () =>
  new Promise<number>((resolve) => {
    const port = firstPort + (nextPort++ % PORTS_EACH)
    const server = createServer().listen(port, "127.0.0.1", () => server.close(() => resolve(port)))
    server.on("error", () => resolve(freePort()))
  })

interface Options {
  env?: Record<string, string>
  cwd?: string
  /** What to run in place of the compiled `main.js`. */
  command?: string[]
}

export const mainCommand = [process.execPath, join(projectRoot, ".compiled/main.js")]

/** The command that runs a TypeScript file. */
export const tsxCommand = (file: string) => [
  process.execPath,
  "--import",
  import.meta.resolve("tsx"),
  file
]

export const launch = (args: string[], { env, cwd, command = mainCommand }: Options = {}) => {
  const child = spawn(command[0], [...command.slice(1), ...args], {
    cwd: cwd ?? projectRoot,
    env: { ...process.env, ...env }
  })
  const output = { stdout: "", stderr: "" }
  child.stdout.setEncoding("utf8").on("data", (text) => (output.stdout += text))
  child.stderr.setEncoding("utf8").on("data", (text) => (output.stderr += text))
  const exited = new Promise<number | null>((resolve) => child.on("close", resolve))
  const kill = (signal: NodeJS.Signals) => {
    child.kill(signal)
    return exited
  }
  onTestFinished(async () => void (await kill("SIGKILL")))

  /** Resolves once the stream's text so far matches. */
  const waitFor = (pattern: RegExp, stream: "stdout" | "stderr" = "stdout") =>
    new Promise<RegExpExecArray>((resolve, reject) => {
      const check = () => {
        const match = pattern.exec(output[stream])
        if (match === null) return
        child[stream].off("data", check)
        resolve(match)
      }
      child[stream].on("data", check)
      check()
      void exited.then(() => reject(new Error(`Exited before ${pattern}: ${output.stderr}`)))
    })

  return { child, output, exited, kill, waitFor }
}

/** Runs a command to its end. */
export const runCli = async (args: string[], options?: Options) => {
  const { exited, output } = launch(args, options)
  const code = await exited
  return { code, ...output }
}

/** Starts a server, on free ports and in memory unless `args` say otherwise. */
export const startProcess = async (args: string[] = [], options: Options = {}) => {
  const env = {
    ROOMKEEPER_STORE: "memory",
    ROOMKEEPER_PORT: "0",
    ROOMKEEPER_HTTP_PORT: "0",
    ROOMKEEPER_REDIS_PORT: "0",
    ...options.env
  }
  const server = launch(args, { ...options, env })
  await server.waitFor(/ready.*\n/)
  const portOf = (name: string) =>
    Number(new RegExp(`^ +${name} +\\S+:(\\d+)`, "m").exec(server.output.stdout)?.[1])
  return { ...server, port: portOf("tcp"), httpPort: portOf("http"), redisPort: portOf("redis") }
}
