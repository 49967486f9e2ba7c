/** The server for a program that uses promises. */
import { Cause, Effect, Exit, Layer, ManagedRuntime, Scope } from "effect"
import type { Machine } from "../domain/machine/machine.ts"
import { checkOptions } from "./options.ts"
import type { ServerOptions } from "./server.ts"
import { layerLogging, type LogFormat, type LogLevelName } from "../services/telemetry/logging.ts"
import type { Commit, Server, ServerRoom } from "./api.ts"
import { followCommits, layerEmbedded, Roomkeeper } from "./layer.ts"

export interface ServeOptions extends ServerOptions {
  readonly logLevel?: LogLevelName | undefined
  readonly logFormat?: LogFormat | undefined
}

const withPromises = (room: ServerRoom<Machine, "effect">): ServerRoom => ({
  create: (options) => Effect.runPromise(room.create(options)),
  join: (user, options) => Effect.runPromise(room.join(user, options)),
  kick: (seat) => Effect.runPromise(room.kick(seat)),
  remove: (options) => Effect.runPromise(room.remove(options)),
  send: (name, ...rest) => Effect.runPromise(room.send(name, ...rest)),
  view: (seat) => Effect.runPromise(room.view(seat)),
  state: () => Effect.runPromise(room.state())
})

/** Starts a server, and resolves once every listener is up. Signals are left to the program. */
export const serve = async (options: ServeOptions = {}): Promise<Server> => {
  await Effect.runPromise(checkOptions(options))
  const logging = layerLogging(options.logLevel ?? "info", options.logFormat ?? "pretty")
  const runtime = ManagedRuntime.make(Layer.provideMerge(layerEmbedded(options), logging))
  const { addresses, room } = await runtime.runPromise(Roomkeeper)
  const services = await runtime.context()

  const onCommit = (machine: Machine | string, listener: (commit: Commit) => unknown) => {
    const scope = Scope.makeUnsafe()
    const report = (thrown: unknown) =>
      Effect.runForkWith(services)(Effect.logError("A commit listener failed.", Cause.die(thrown)))
    // The listener runs after the commit is settled, so nothing that it does can disturb that.
    const tell = (commit: Commit) => void Promise.resolve(commit).then(listener).catch(report)
    Effect.runSyncWith(services)(Scope.provide(followCommits(machine, tell), scope))
    return () => Effect.runSync(Scope.close(scope, Exit.void))
  }

  let closed: Promise<void> | undefined
  // The casts give back the types of the machine, whose schemas check every value.
  return {
    addresses,
    room: (machine, id) => withPromises(room<Machine>(machine, id)) as never,
    onCommit: onCommit as never,
    close: () => (closed ??= runtime.dispose())
  }
}
