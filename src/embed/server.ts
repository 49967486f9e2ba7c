/** The whole server as one Layer: store, engine, rooms, then the listeners. */
import { Clock, Context, Effect, Layer, Metric, Scope } from "effect"
import { StartupError } from "../domain/errors.ts"
import type { Machine } from "../domain/machine/machine.ts"
import { type BuiltInName, builtInNames, builtIns } from "../machines/built-in.ts"
import { checkOptions } from "./options.ts"
import { Access } from "../services/access.ts"
import { Channels } from "../services/channels.ts"
import { type EngineName, engines } from "../services/engines/index.ts"
import type { HttpExtensions } from "../transports/http/server.ts"
import { Lifecycle } from "../services/lifecycle.ts"
import { layerRooms, singleServer } from "../services/rooms/layer.ts"
import { Reachable } from "../services/rooms/live/presence.ts"
import type { LocalHost } from "../services/rooms/local-host.ts"
import { Machines } from "../services/rooms/machines.ts"
import type { Rooms } from "../services/rooms/rooms.ts"
import { layerSettings, Settings, type SettingsInput } from "../services/settings.ts"
import { layerFailures } from "../services/failures.ts"
import type { Bound } from "../services/address.ts"
import { DEFAULT_STORE, isPostgresUrl, layerStore } from "../services/stores/index.ts"
import { Store } from "../services/stores/store.ts"
import type { LogFormat } from "../services/telemetry/logging.ts"
import { layerWatchdog } from "../services/watchdog/watchdog.ts"
import { layerTracing } from "../services/telemetry/tracing.ts"

/** What a server can be given. Each option that has a flag has that flag's default. */
export interface ServerOptions extends SettingsInput, HttpExtensions {
  /** Machines, and names of built-in ones. By default, all the built-in ones. */
  readonly machines?: ReadonlyArray<Machine | BuiltInName> | undefined
  readonly engine?: EngineName | undefined
  /** The path of a SQLite file, `"memory"`, or a `postgres://` URL. */
  readonly store?: string | undefined
  /** This node's `host:port` for the other nodes. */
  readonly cluster?: string | undefined
  /** The `host` or `host:port` to listen on for other nodes, where it is not `cluster`. */
  readonly clusterBind?: string | undefined
  /** What the nodes prove to each other. While it changes, the new and the old, with a comma. */
  readonly clusterSecret?: string | undefined
  /** The seats of a new guessing game. */
  readonly players?: number | undefined
  /** The upper bound of a new guessing game. */
  readonly maxGuess?: number | undefined
}

/** Where each listener is. One that is off, or attached, has no address. */
export interface Addresses {
  readonly tcp: Bound | undefined
  readonly http: Bound | undefined
  readonly redis: Bound | undefined
}

export class Listeners extends Context.Service<Listeners, Addresses>()("roomkeeper/Listeners") {}

const listen = Effect.fnUntraced(function* (extensions: HttpExtensions) {
  const { port, httpPort, redisPort, attach, drainDelay } = yield* Settings
  const { leaving, draining } = yield* Lifecycle
  const all = yield* Scope.fork(yield* Effect.scope, "parallel")
  const start = <Module, At, R>(
    wanted: At | "off",
    load: () => Promise<Module>,
    open: (module: Module, at: At) => Effect.Effect<Bound | undefined, StartupError, R>
  ) =>
    wanted === "off"
      ? Effect.succeed(undefined)
      : Effect.gen(function* () {
          const module = yield* Effect.promise(load)
          // Listeners stop side by side, and each takes its own steps in order.
          return yield* Scope.provide(open(module, wanted), yield* Scope.fork(all))
        })

  const tcp = yield* start(
    port,
    () => import("../transports/tcp/server.ts"),
    (m, at) => m.listenTcp(at)
  )
  const http = yield* start(
    attach ?? httpPort,
    () =>
      Promise.all([
        import("../transports/http/server.ts"),
        import("../transports/websocket/server.ts")
      ]),
    ([http, webSocket], at) => http.listenHttp(at, extensions, webSocket.layerWebSockets)
  )
  const redis = yield* start(
    redisPort,
    () => import("../transports/redis/server.ts"),
    (m, at) => m.listenRedis(at)
  )
  const reachable = yield* Reachable
  yield* Effect.addFinalizer(
    Effect.fnUntraced(function* () {
      leaving.openUnsafe()
      if (drainDelay > 0) yield* Effect.sleep(drainDelay * 1000)
      reachable.since = Infinity
      draining.openUnsafe()
    })
  )
  reachable.since = yield* Clock.currentTimeMillis
  return { tcp, http, redis }
})

/** The watchdog cannot use the logger, so it is told the format. */
type Options = ServerOptions & { readonly logFormat?: LogFormat | undefined }

const roomsFor = (
  { store = DEFAULT_STORE, cluster, clusterBind, clusterSecret, logFormat = "pretty" }: Options,
  opened: Store["Service"] | undefined
) =>
  Layer.unwrap(
    Effect.gen(function* () {
      const watchdog = layerWatchdog(store, cluster !== undefined, logFormat)
      if (cluster === undefined) {
        const rooms = layerRooms(singleServer).pipe(
          Layer.provideMerge(watchdog),
          Layer.provide(opened === undefined ? layerStore(store) : Layer.succeed(Store, opened))
        )
        return Layer.merge(rooms, Channels.layer)
      }
      if (!isPostgresUrl(store)) {
        const message = "The nodes of a cluster share one database.\nPass --store postgres://…"
        return yield* new StartupError({ message })
      }
      const { layerCluster } = yield* Effect.promise(() => import("../services/cluster/layer.ts"))
      const node = { node: cluster, bind: clusterBind, secret: clusterSecret, storeUrl: store }
      return Layer.provideMerge(layerCluster(node), watchdog)
    })
  )

/** Hosts that hand out a database in `DATABASE_URL` tend to wipe the disk with each deploy. */
const warnOfUnusedDatabase = ({ store }: Options): Effect.Effect<void> =>
  store === undefined && process.env["DATABASE_URL"]
    ? Effect.logWarning(
        `DATABASE_URL is set, but rooms are saved in the file ${DEFAULT_STORE}, which your host may ` +
          "wipe. Set ROOMKEEPER_STORE, --store or the store option to that URL, or to a file that lasts."
      )
    : Effect.void

/** `opened` is the store that the options name, if it is to outlive this server. */
export const layerServer = (
  options: Options,
  opened?: Store["Service"]
): Layer.Layer<Listeners | Rooms | LocalHost | Machines, StartupError> =>
  Layer.unwrap(
    Effect.map(
      Effect.andThen(checkOptions(options), opened ? Effect.void : warnOfUnusedDatabase(options)),
      () => {
        const named = builtIns(options)
        const machines = (options.machines ?? builtInNames).map((machine) =>
          typeof machine === "string" ? named[machine] : machine
        )
        return Layer.effect(Listeners, listen(options)).pipe(
          Layer.provideMerge(roomsFor(options, opened)),
          Layer.provideMerge(Machines.layer(machines)),
          Layer.provide(engines[options.engine ?? "actor"]),
          Layer.provide(Layer.succeed(Reachable, { since: Infinity })),
          Layer.provide([Access.layer, layerFailures, Lifecycle.layer, layerTracing]),
          // Each server counts for itself, even beside another in the same process.
          Layer.provide([
            layerSettings(options),
            Layer.sync(Metric.MetricRegistry, () => new Map())
          ]),
          Layer.fresh
        )
      }
    )
  )
