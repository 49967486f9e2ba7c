/** Runs the whole server inside the test's process, on free ports, until the test ends. */
import { Layer, Logger, ManagedRuntime } from "effect"
import { onTestFinished } from "vitest"
import { layerServer, Listeners, type ServerOptions } from "../../src/embed/server.ts"
import { Rooms } from "../../src/services/rooms/rooms.ts"
import { Development } from "../../src/services/settings.ts"

export const startServer = async (options: ServerOptions = {}, { isDevelopment = false } = {}) => {
  const logs: string[] = []
  const logger = Logger.map(Logger.formatJson, (line) => logs.push(line))
  const runtime = ManagedRuntime.make(
    layerServer({ store: "memory", port: 0, httpPort: 0, redisPort: 0, ...options }).pipe(
      Layer.provide([Logger.layer([logger]), Layer.succeed(Development, isDevelopment)])
    )
  )
  onTestFinished(() => runtime.dispose())
  const { tcp, http, redis } = await runtime.runPromise(Listeners)
  return {
    port: tcp?.port as number,
    httpPort: http?.port as number,
    redisPort: redis?.port as number,
    logs,
    rooms: await runtime.runPromise(Rooms),
    run: runtime.runPromise,
    stop: () => runtime.dispose()
  }
}
