/** Starts Roomkeeper as it is shipped, and each of its peers. */
import { randomUUID } from "node:crypto"
import { join } from "node:path"
import { projectRoot } from "../harness/paths.ts"
import { freePort, LOOPBACK, nodeCommand, type Server, startServer } from "../harness/processes.ts"
import type { Engine } from "../harness/scenario.ts"

export const BOARD: string = join(import.meta.dirname, "board.ts")

export interface HttpServer extends Server {
  readonly httpPort: number
}

export interface RedisServer extends Server {
  readonly redisPort: number
}

export interface Setup {
  readonly engine: Engine
  /** Whether it can be weighed and profiled. */
  readonly probed: boolean
  /** By default, a new SQLite file. */
  readonly store?: string | undefined
  readonly args?: ReadonlyArray<string> | undefined
  readonly env?: Record<string, string> | undefined
}

export const startRoomkeeper = async (setup: Setup): Promise<HttpServer & RedisServer> => {
  const { engine, probed, store = `${randomUUID()}.db`, args = [], env } = setup
  const flags = `--engine ${engine} --rate-limit 0 --port 0 --http-port 0 --redis-port 0`
  const main = nodeCommand(join(projectRoot, "dist/main.js"), probed)
  const server = await startServer({
    name: `Roomkeeper (${engine})`,
    command: [...main, "serve", ...flags.split(" "), "--store", store, ...args],
    ready: /ready[^]*redis.*\n/,
    env
  })
  const portOf = (listener: string) =>
    Number(new RegExp(`^ +${listener} +\\S+:(\\d+)`, "m").exec(server.banner)?.[1])
  return { ...server, httpPort: portOf("http"), redisPort: portOf("redis") }
}

export const startNodePeer = async (
  name: "colyseus" | "fastify" | "bare-counter",
  probed = false
): Promise<HttpServer> => {
  const httpPort = await freePort()
  const command = [...nodeCommand(join(import.meta.dirname, `${name}.ts`), probed), `${httpPort}`]
  return { ...(await startServer({ name, command, ready: /ready/ })), httpPort }
}

export const startRedis = async (): Promise<RedisServer> => {
  const redisPort = await freePort()
  const settings = {
    bind: LOOPBACK,
    port: `${redisPort}`,
    appendonly: "yes",
    appendfsync: "always",
    // A snapshot or a rewrite would take the core from Redis in the middle of a turn.
    save: "",
    "auto-aof-rewrite-percentage": "0"
  }
  const flags = Object.entries(settings).flatMap(([name, value]) => [`--${name}`, value])
  const command = ["redis-server", ...flags]
  return { ...(await startServer({ name: "Redis", command, ready: /Ready to accept/ })), redisPort }
}

export const startCounterLoop = (name: Engine | "bare", probed: boolean): Promise<Server> => {
  const command = [...nodeCommand(join(import.meta.dirname, "counter-loop.ts"), probed), name]
  return startServer({ name: `The ${name} loop`, command, ready: /ready/ })
}
