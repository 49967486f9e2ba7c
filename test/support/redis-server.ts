/** Servers that speak the Redis protocol on a free loopback port, until the test ends. */
import type { ServerOptions } from "../../src/embed/server.ts"
import { freePort, launch, scratchFolder } from "./process.ts"
import { connectRedis } from "./redis.ts"
import { startServer } from "./server.ts"

/** Roomkeeper with only its Redis port, and a first connection to it. */
export const startRedis = async (options: ServerOptions = {}) => {
  const server = await startServer({ port: "off", httpPort: "off", ...options })
  const connect = () => connectRedis(server.redisPort)
  return { server, connect, redis: await connect() }
}

/** The installed `redis-server`. Gives its port. */
export const startRedisServer = async () => {
  const port = await freePort()
  const args = ["--port", String(port), "--bind", "127.0.0.1", "--save", ""]
  const server = launch(args, { command: ["redis-server"], cwd: scratchFolder() })
  await server.waitFor(/Ready to accept connections/)
  return port
}
