/** Starts Roomkeeper as it is shipped, and each of its peers. */
import { randomUUID } from "node:crypto"
import { join } from "node:path"
import { projectRoot } from "../harness/paths.ts"
import { freePort, LOOPBACK, nodeCommand, type Server, startServer } from "../harness/processes.ts"
import type { Plan } from "../harness/scenario.ts"
import { SEATS } from "./units.ts"

export type GameName = "battle" | "campaign"

export interface HttpServer extends Server {
  readonly httpPort: number
}

export interface RedisServer extends Server {
  readonly redisPort: number
}

export interface GameServer extends HttpServer {
  /** How many units each of its rooms has. */
  readonly units: number
}

export interface Setup {
  /** Whether it can be weighed and profiled. By default, if the plan is to profile. */
  readonly probed?: boolean
  /** By default, a new SQLite file. */
  readonly store?: string | undefined
  readonly args?: ReadonlyArray<string> | undefined
  readonly env?: Record<string, string> | undefined
}

export const startRoomkeeper = async (
  { engine, profile }: Plan,
  { probed = profile, store = `${randomUUID()}.db`, args = [], env }: Setup = {}
): Promise<HttpServer & RedisServer> => {
  const flags = "--rate-limit 0 --port 0 --http-port 0 --redis-port 0".split(" ")
  if (engine !== undefined) flags.push("--engine", engine)
  const main = nodeCommand(join(projectRoot, "dist/main.js"), probed)
  const server = await startServer({
    name: "Roomkeeper",
    command: [...main, "serve", ...flags, "--store", store, ...args],
    ready: /ready[^]*redis.*\n/,
    env
  })
  const portOf = (listener: string) =>
    Number(new RegExp(`^ +${listener} +\\S+:(\\d+)`, "m").exec(server.banner)?.[1])
  return { ...server, httpPort: portOf("http"), redisPort: portOf("redis") }
}

const unitsSetting = (units: number) => {
  if (units % SEATS !== 0) throw new Error(`${SEATS} seats cannot share ${units} units evenly.`)
  return { BENCH_UNITS: `${units}` }
}

export const startGame = async (
  plan: Plan,
  units: number,
  { game = "battle", args = [], ...setup }: Omit<Setup, "env"> & { readonly game?: GameName } = {}
): Promise<GameServer> => {
  const file = join(import.meta.dirname, `${game}.ts`)
  const env = unitsSetting(units)
  return { ...(await startRoomkeeper(plan, { ...setup, args: [file, ...args], env })), units }
}

const startNodePeer = async (name: string, { probed = false, env }: Setup): Promise<HttpServer> => {
  const httpPort = await freePort()
  const command = [...nodeCommand(join(import.meta.dirname, `${name}.ts`), probed), `${httpPort}`]
  return { ...(await startServer({ name, command, ready: /ready/, env })), httpPort }
}

export const startColyseus = async (units: number, probed = false): Promise<GameServer> => ({
  ...(await startNodePeer("colyseus", { probed, env: unitsSetting(units) })),
  units
})

export const startFastify = (): Promise<HttpServer> => startNodePeer("fastify", {})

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
