/** What each of the server's options may be. Flags and embedding programs get the same checks. */
import { isIP, Server } from "node:net"
import { isAbsolute, relative, sep } from "node:path"
import { Effect, Predicate } from "effect"
import { StartupError } from "../domain/errors.ts"
import { isMachine } from "../domain/machine/machine.ts"
import { builtInNames, isBuiltInName } from "../machines/built-in.ts"
import { MAX_GUESS, MAX_PLAYERS } from "../machines/guess.ts"
import { isRange } from "../services/address.ts"
import type { SettingsInput } from "../services/settings.ts"
import { logLevels } from "../services/telemetry/logging.ts"
import { DEFAULT_STORE, isPostgresUrl } from "../services/stores/index.ts"

export interface Expectation {
  readonly expected: string
  readonly holds: (value: unknown) => boolean
}

export const wholeNumber = (min: number, max: number): Expectation => ({
  expected: `a whole number from ${min} to ${max}`,
  holds: (value) => Number.isInteger(value) && Number(value) >= min && Number(value) <= max
})

const listOf = (expected: string, holds: (item: unknown) => boolean): Expectation => ({
  expected,
  holds: (value) => Array.isArray(value) && value.every(holds)
})

const text = (expected: string): Expectation => ({
  expected,
  holds: (value) => Predicate.isString(value) && value !== ""
})

const oneOf = (...choices: ReadonlyArray<string>): Expectation => ({
  expected: `one of ${choices.join(", ")}`,
  holds: (value) => choices.some((choice) => choice === value)
})

const port: Expectation = {
  expected: "a port from 1 to 65535, 0 for a free one, or off",
  holds: (value) => value === "off" || wholeNumber(0, 65535).holds(value)
}

const isOrigin = (value: unknown): boolean =>
  Predicate.isString(value) && URL.canParse(value) && new URL(value).origin === value

const isHostAndPort = (value: unknown): boolean => {
  const parts = /^(?:\[[\da-f:]+\]|[\w.-]+):(\d+)$/i.exec(String(value))
  return parts !== null && wholeNumber(1, 65535).holds(Number(parts[1]))
}

const isAttachment = (value: unknown): boolean => {
  const { server, path = "/", ...others } = Object(value)
  const isPath = Predicate.isString(path) && /^(?=\/)(?:\/[\w~@-][\w.~@-]*)*\/?$/.test(path)
  return server instanceof Server && isPath && Object.keys(others).length === 0
}

export const expectations = {
  attach: {
    expected: `{ server, path }: a Node http.Server, such as app.listen() gives, and a path like "/rooms"`,
    holds: isAttachment
  },
  machines: listOf(
    `a list of machines from Machine.define, or of the names ${builtInNames.join(", ")}`,
    (item) => isMachine(item) || isBuiltInName(item)
  ),
  engine: { expected: "actor or cas", holds: (value) => value === "actor" || value === "cas" },
  store: text("a SQLite file, memory, or a postgres:// URL"),
  host: text("an address of this machine"),
  port,
  httpPort: port,
  redisPort: port,
  players: wholeNumber(1, MAX_PLAYERS),
  maxGuess: wholeNumber(0, MAX_GUESS),
  token: text("a secret that is not empty"),
  jwtSecret: text("a secret that is not empty"),
  jwksUrl: {
    expected: "an https:// or http:// URL with no user or password",
    holds: (value) =>
      Predicate.isString(value) && /^https?:\/\/[^/@]+(?:\/|$)/.test(value) && URL.canParse(value)
  },
  jwtIssuer: text('the "iss" of the tokens'),
  jwtAudience: text('the "aud" of the tokens'),
  corsOrigins: listOf("origins such as https://example.com, with no path", isOrigin),
  trustedProxies: listOf(
    "IP addresses, or ranges such as 10.0.0.0/8",
    (item) => Predicate.isString(item) && isRange(item)
  ),
  static: text("a folder"),
  rateLimit: wholeNumber(0, 1_000_000_000),
  maxConnections: wholeNumber(1, 1_000_000_000),
  ruleTimeout: wholeNumber(0, 86_400),
  drainDelay: wholeNumber(0, 3600),
  cluster: { expected: "host:port, such as 10.0.0.5:7900", holds: isHostAndPort },
  clusterBind: {
    expected: "a host or host:port, such as 0.0.0.0",
    holds: (value) =>
      Predicate.isString(value) && (isIP(value) !== 0 || [value, `${value}:1`].some(isHostAndPort))
  },
  clusterSecret: text("a secret that is not empty"),
  seed: {
    expected: "a number or a word",
    holds: (value) => Predicate.isNumber(value) || text("").holds(value)
  },
  logLevel: oneOf(...Object.keys(logLevels)),
  logFormat: oneOf("pretty", "json"),
  authenticate: { expected: "a function", holds: Predicate.isFunction },
  middleware: { expected: "a function", holds: Predicate.isFunction },
  routes: { expected: "an object of functions", holds: Predicate.isObject }
} satisfies Record<string, Expectation>

const isInside = (folder: string, file: string): boolean => {
  const path = relative(folder, file)
  return !isAbsolute(path) && path.split(sep)[0] !== ".."
}

type Options = SettingsInput & {
  readonly [Name in "store" | "cluster" | "clusterBind" | "clusterSecret"]?: string | undefined
}

const storeConflict = ({ store = DEFAULT_STORE, static: folder }: Options): string | undefined => {
  const isFile = store !== "memory" && !isPostgresUrl(store)
  return isFile && folder !== undefined && isInside(folder, store)
    ? `The store ${store} is in --static ${folder}, for anyone to download.\nMove one of them.`
    : undefined
}

const attachConflict = ({
  attach,
  httpPort = "off",
  static: folder
}: Options): string | undefined => {
  if (attach === undefined) return undefined
  const { path = "/" } = attach
  if (httpPort !== "off") return `With "attach", HTTP is on your server. Leave "httpPort" out.`
  if (/\/ws\/?$/.test(path)) {
    return `Clients would take ${path} for the WebSocket's own address. Attach at another path.`
  }
  return path === "/" && folder !== undefined
    ? `Attached at "/", the pages are your server's. Serve ${folder} there, or attach under a path.`
    : undefined
}

const signInConflict = (options: Options): string | undefined => {
  const { jwtSecret, jwksUrl, jwtIssuer, jwtAudience, authenticate } = options
  if ([jwtSecret, jwksUrl, authenticate].filter(Boolean).length > 1) {
    return "Give only one way to sign in: --jwt-secret, --jwks-url or authenticate."
  }
  if (jwksUrl && !(jwtIssuer && jwtAudience)) {
    return "--jwks-url needs --jwt-issuer and --jwt-audience.\nIts keys may sign tokens for other apps too."
  }
  return (jwtIssuer ?? jwtAudience) && !(jwtSecret ?? jwksUrl)
    ? "--jwt-issuer and --jwt-audience check nothing alone.\nPass --jwt-secret or --jwks-url."
    : undefined
}

/** The secret is checked here because the error of a flag would show its value. */
const clusterConflict = ({ cluster, clusterBind, clusterSecret }: Options): string | undefined => {
  if (cluster === undefined && (clusterBind ?? clusterSecret) !== undefined) {
    return "--cluster-bind and --cluster-secret do nothing alone.\nPass --cluster with this node's address."
  }
  const secrets = clusterSecret?.split(",") ?? []
  return secrets.length > 2 || secrets.some((secret) => secret.trim() === "")
    ? "--cluster-secret must be one secret, or two with a comma between them."
    : undefined
}

export const checkOptions = (options: Options): Effect.Effect<void, StartupError> => {
  const known = new Map(Object.entries<Expectation>(expectations))
  const refuse = (message: string) => Effect.fail(new StartupError({ message }))
  for (const [name, value] of Object.entries(options)) {
    const expectation = known.get(name)
    if (expectation === undefined) {
      return refuse(`There is no option "${name}". The options: ${[...known.keys()].join(", ")}.`)
    }
    if (value !== undefined && !expectation.holds(value)) {
      return refuse(`The option "${name}" must be ${expectation.expected}.`)
    }
  }
  const conflict =
    storeConflict(options) ??
    attachConflict(options) ??
    signInConflict(options) ??
    clusterConflict(options)
  return conflict === undefined ? Effect.void : refuse(conflict)
}
