/**
 * Serves machine files, and serves them anew when one changes. New rules are loaded before the old
 * server stops. The store stays open and the ports stay the same, so clients only reconnect.
 */
import { relative } from "node:path"
import { Effect, Exit, Layer, Result, Scope } from "effect"
import type { StartupError } from "../../domain/errors.ts"
import type { Machine } from "../../domain/machine/machine.ts"
import { checkOptions } from "../../embed/options.ts"
import type { ServeOptions } from "../../embed/serve.ts"
import { type Addresses, layerServer, Listeners } from "../../embed/server.ts"
import { Machines } from "../../services/rooms/machines.ts"
import { Development } from "../../services/settings.ts"
import { DEFAULT_STORE, layerStore } from "../../services/stores/index.ts"
import { Store } from "../../services/stores/store.ts"
import { layerLogging } from "../../services/telemetry/logging.ts"
import { loadAll } from "./load.ts"
import { logDroppedPromises } from "./dropped-promises.ts"
import { stampOf } from "./hooks.js"
import { type Fresh, makeFresh } from "./import-file.ts"

/** Looking at a few files is cheap, and unlike events it works with any editor and file system. */
const LOOK_EVERY = "100 millis"

export type ReloadingOptions = Omit<ServeOptions, "machines" | "drainDelay" | `cluster${string}`>

export interface Observer {
  /** Runs when the first server is up. */
  readonly onReady: (addresses: Addresses) => Effect.Effect<void>
  /** Told after each try why the files cannot be served, or nothing if they now are. */
  readonly onLoad?: (problem: string | undefined) => void
}

/** Gives the files that have changed, once they have stopped changing. */
const awaitChange = Effect.fnUntraced(function* ({ stamps }: Fresh) {
  const changed = new Set<string>()
  for (let isMoving = false; isMoving || changed.size === 0;) {
    yield* Effect.sleep(LOOK_EVERY)
    isMoving = false
    for (const [path, before] of stamps) {
      const stamp = stampOf(path)
      if (stamp === before) continue
      stamps.set(path, stamp)
      changed.add(relative(".", path) || ".")
      isMoving = true
    }
  }
  return [...changed]
})

const withPorts = (options: ReloadingOptions, { tcp, http, redis }: Addresses) => ({
  ...options,
  ...(options.port === 0 && { port: tcp?.port }),
  ...(options.httpPort === 0 && { httpPort: http?.port }),
  ...(options.redisPort === 0 && { redisPort: redis?.port })
})

const reload = Effect.fnUntraced(function* (
  files: ReadonlyArray<string>,
  options: ReloadingOptions,
  { onReady, onLoad }: Observer
) {
  const store = yield* Store
  let serving: Scope.Closeable | undefined
  let changed: ReadonlyArray<string> = []

  const replaceServer = Effect.fnUntraced(function* (machines: ReadonlyArray<Machine>) {
    const old = serving
    if (old !== undefined) yield* Effect.uninterruptible(Scope.close(old, Exit.void))
    serving = yield* Scope.fork(yield* Effect.scope)
    const server = yield* Layer.buildWithScope(
      layerServer({ ...options, machines }, store),
      serving
    )
    const addresses = yield* Effect.provide(Listeners, server)
    options = withPorts(options, addresses)
    yield* old === undefined
      ? onReady(addresses)
      : Effect.logInfo(`Reloaded ${changed.join(", ")}.`)
  })

  for (;;) {
    const fresh = makeFresh()
    const loaded = yield* loadAll(files, options, fresh).pipe(
      Effect.tap((machines) => Effect.provide(Effect.void, Machines.layer(machines))),
      Effect.result
    )
    if (Result.isSuccess(loaded)) {
      yield* replaceServer(loaded.success)
      onLoad?.(undefined)
    } else {
      const meanwhile = serving === undefined ? "Waiting for a change." : "The old rules go on."
      const cause = changed.length === 0 ? "" : `After the change to ${changed.join(", ")}: `
      const problem = `${cause}${loaded.failure.message}\n${meanwhile}`
      yield* Effect.logError(problem)
      onLoad?.(problem)
    }
    changed = yield* awaitChange(fresh)
  }
}, Effect.scoped)

/** Serves until it is interrupted. A mistake in the files is logged, and does not end it. */
export const serveReloading = (
  files: ReadonlyArray<string>,
  options: ReloadingOptions,
  observer: Observer
): Effect.Effect<never, StartupError> =>
  Effect.all([checkOptions(options), logDroppedPromises]).pipe(
    Effect.andThen(
      Effect.provide(reload(files, options, observer), layerStore(options.store ?? DEFAULT_STORE))
    ),
    Effect.provideService(Development, true),
    Effect.provide(layerLogging(options.logLevel ?? "info", options.logFormat ?? "pretty"))
  )
