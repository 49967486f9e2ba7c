/** `roomkeeper serve`, which is also what runs when no command is named. */
import { Console, Effect, Layer } from "effect"
import { Argument, Command } from "effect/cli"
import { builtInNames, gameDefaults } from "../machines/built-in.ts"
import { expectations } from "../embed/options.ts"
import { type Addresses, layerServer, Listeners } from "../embed/server.ts"
import type { EngineName } from "../services/engines/index.ts"
import { layerLogging, type LogFormat, type LogLevelName } from "../services/telemetry/logging.ts"
import { defaults, type Port } from "../services/settings.ts"
import { type Bound, formatBound } from "../services/address.ts"
import { DEFAULT_STORE } from "../services/stores/index.ts"
import { asNumber, listSetting, setting } from "./flags.ts"
import { loadAll } from "./machines/load.ts"
import { logDroppedPromises } from "./machines/dropped-promises.ts"

const port = (name: string, what: string, standard: Port) =>
  setting<Port>(
    name,
    `${what}; 0 picks a free port, off disables (${standard})`,
    expectations.port,
    asNumber
  )

export const parameters = {
  files: Argument.String("machine").pipe(
    Argument.withDescription(
      `Machine files, or names of built-in ones (${builtInNames.join(", ")})`
    ),
    Argument.variadic()
  ),
  engine: setting<EngineName>("engine", "actor or cas (actor)", expectations.engine),
  store: setting(
    "store",
    `A SQLite file, memory, or a postgres:// URL (${DEFAULT_STORE})`,
    expectations.store
  ),
  host: setting("host", `The address to bind (${defaults.host})`, expectations.host),
  port: port("port", "Lines over TCP", defaults.port),
  httpPort: port("http-port", "HTTP and WebSocket", defaults.httpPort),
  redisPort: port("redis-port", "The Redis protocol", defaults.redisPort),
  players: setting<number>(
    "players",
    `Seats of a new guessing game (${gameDefaults.players})`,
    expectations.players,
    asNumber
  ),
  maxGuess: setting<number>(
    "max-guess",
    `Upper bound of a new guessing game (${gameDefaults.maxGuess})`,
    expectations.maxGuess,
    asNumber
  ),
  token: setting("token", "The operator's secret", expectations.token),
  jwtSecret: setting(
    "jwt-secret",
    "Sign users in by JWTs with this secret",
    expectations.jwtSecret
  ),
  jwksUrl: setting("jwks-url", "Sign users in by JWTs with these keys", expectations.jwksUrl),
  jwtIssuer: setting("jwt-issuer", "The iss that a JWT must have", expectations.jwtIssuer),
  jwtAudience: setting("jwt-audience", "An aud that a JWT must have", expectations.jwtAudience),
  corsOrigins: listSetting(
    "cors-origin",
    "Origins allowed besides the server's own",
    expectations.corsOrigins
  ),
  trustedProxies: listSetting(
    "trusted-proxy",
    "Addresses or CIDR ranges whose X-Forwarded-* headers are believed",
    expectations.trustedProxies
  ),
  static: setting("static", "A folder to serve in place of the built-in page", expectations.static),
  rateLimit: setting<number>(
    "rate-limit",
    `Commands a second per seat, joins and lists per address; 0 is off (${defaults.rateLimit})`,
    expectations.rateLimit,
    asNumber
  ),
  maxConnections: setting<number>(
    "max-connections",
    `Connections over all ports (${defaults.maxConnections})`,
    expectations.maxConnections,
    asNumber
  ),
  ruleTimeout: setting<number>(
    "rule-timeout",
    `Seconds that a rule may run before the server exits; 0 is off (${defaults.ruleTimeout})`,
    expectations.ruleTimeout,
    asNumber
  ),
  drainDelay: setting<number>(
    "drain-delay",
    `Seconds to serve on after SIGTERM, while /health fails (${defaults.drainDelay})`,
    expectations.drainDelay,
    asNumber
  ),
  cluster: setting("cluster", "This node's host:port for other nodes", expectations.cluster),
  clusterBind: setting(
    "cluster-bind",
    "The host or host:port to bind for other nodes (that of --cluster)",
    expectations.clusterBind
  ),
  clusterSecret: setting(
    "cluster-secret",
    "What nodes prove to each other",
    expectations.clusterSecret
  ),
  seed: setting("seed", "Makes randomness repeatable, and so guessable", expectations.seed),
  logLevel: setting<LogLevelName>(
    "log-level",
    "debug, info, warn, error or none (info)",
    expectations.logLevel
  ),
  logFormat: setting<LogFormat>("log-format", "pretty or json (pretty)", expectations.logFormat)
}

const reachable = ({ host, port }: Bound): Bound => ({
  host: host === "0.0.0.0" ? "127.0.0.1" : host === "::" ? "::1" : host,
  port
})

export const banner = ({ tcp, http, redis }: Addresses): string => {
  const row = (name: string, bound: Bound | undefined, attempt: (at: Bound) => string) =>
    bound === undefined
      ? []
      : `  ${name.padEnd(6)} ${formatBound(bound).padEnd(22)} ${attempt(reachable(bound))}`
  return [
    "Roomkeeper is ready.",
    row("tcp", tcp, (at) => `nc ${at.host} ${at.port}`),
    row("http", http, (at) => `open http://${formatBound(at)}`),
    row("redis", redis, (at) => `redis-cli -h ${at.host} -p ${at.port}`)
  ]
    .flat()
    .join("\n")
}

const run = Effect.fnUntraced(function* ({
  files,
  logLevel = "info",
  logFormat = "pretty",
  ...options
}: Command.Command.Config.Infer<typeof parameters>) {
  const machines = files.length === 0 ? undefined : yield* loadAll(files, options)
  return yield* Effect.gen(function* () {
    if (options.seed !== undefined) yield* Effect.logWarning("With --seed, secrets can be guessed.")
    yield* Console.log(banner(yield* Listeners))
    return yield* Effect.onInterrupt(Effect.never, () => Effect.logInfo("Stopping."))
  }).pipe(
    Effect.provide(layerServer({ ...options, machines, logFormat })),
    Effect.provide(Layer.effectDiscard(logDroppedPromises)),
    Effect.provide(layerLogging(logLevel, logFormat))
  )
})

export const serve = Command.make("serve", parameters, run).pipe(
  Command.withDescription("Serve machines (the default command)")
)

export const root = Command.make("roomkeeper", parameters, run).pipe(
  Command.withDescription(
    "A server for state that many people change at once. Defaults are in parentheses.\n  " +
      "Each flag can be set in the environment: --http-port is ROOMKEEPER_HTTP_PORT."
  )
)
