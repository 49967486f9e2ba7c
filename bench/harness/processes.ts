/** Starts a server with all its threads on the server's core. */
import { type ChildProcess, type Serializable, spawn } from "node:child_process"
import { once } from "node:events"
import { closeSync, openSync, readFileSync } from "node:fs"
import { createServer } from "node:net"
import { join } from "node:path"

export const LOOPBACK = "127.0.0.1"

export interface Server {
  readonly pid: number
  /** What it had printed when it was ready. */
  readonly banner: string
  /** Sends a message to a Node process, and waits for the one that it sends back. */
  readonly ask: <Answer>(message: Serializable) => Promise<Answer>
  readonly stop: (signal?: NodeJS.Signals) => Promise<void>
}

export interface Launch {
  readonly name: string
  readonly command: ReadonlyArray<string>
  readonly ready: RegExp
  readonly env?: Record<string, string> | undefined
}

const running = new Map<ChildProcess, { readonly name: string; readonly log: string }>()
let started = 0

/** The last lines that each server logged, to explain a failure. */
export const serverLogs = (): ReadonlyArray<string> =>
  [...running.values()].flatMap(({ name, log }) => {
    const tail = readFileSync(log, "utf8").trim().slice(-1500)
    return tail === "" ? [] : [`--- ${name} logged:\n${tail}`]
  })

/** The caller's own settings must not reach a server that is measured as shipped. */
const cleanEnvironment = () =>
  Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^(ROOMKEEPER|OTEL|NODE|COLYSEUS)_/.test(name))
  )

export const startServer = async ({ name, command, ready, env }: Launch): Promise<Server> => {
  // A file, so that reading a server's log is no work for the load.
  const log = `server-${started++}.log`
  const logFile = openSync(log, "w")
  const child = spawn("taskset", ["-c", process.env["BENCH_SERVER_CORE"]!, ...command], {
    env: { ...cleanEnvironment(), NODE_ENV: "production", ...env },
    stdio: ["ignore", "pipe", logFile, "ipc"]
  })
  closeSync(logFile)
  running.set(child, { name, log })
  child.on("exit", (code, signal) => {
    if (running.has(child)) throw new Error(`${name} ended with ${signal ?? code}.`)
  })

  const banner = await new Promise<string>((resolve) => {
    let text = ""
    const read = (more: string) => {
      if (!ready.test((text += more))) return
      child.stdout!.off("data", read).resume()
      resolve(text)
    }
    child.stdout!.setEncoding("utf8").on("data", read)
  })

  return {
    pid: child.pid!,
    banner,
    ask: async (message) => {
      child.send(message)
      return (await once(child, "message"))[0]
    },
    stop: async (signal = "SIGKILL") => {
      running.delete(child)
      child.kill(signal)
      await once(child, "exit")
    }
  }
}

/** The command that runs a script on this Node, with `probe.ts` loaded if it is wanted. */
export const nodeCommand = (script: string, probed: boolean): ReadonlyArray<string> => [
  process.execPath,
  ...(probed ? ["--import", join(import.meta.dirname, "probe.ts")] : []),
  script
]

/** A port that was free a moment ago, for a server that cannot pick its own. */
export const freePort = async (): Promise<number> => {
  await using server = createServer().listen(0, LOOPBACK)
  await once(server, "listening")
  const { port } = Object(server.address())
  return port
}
