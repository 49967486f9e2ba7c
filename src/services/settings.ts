/** The options of a running server that more than one service reads. */
import type { Server } from "node:net"
import { Context, Layer } from "effect"

/** What the `authenticate` hook learns about someone who wants a seat, or to watch. */
export interface Visitor {
  readonly transport: "tcp" | "http" | "websocket"
  readonly machine: string
  /** The peer's IP address. */
  readonly address: string
  /** The HTTP request's headers, with lower-case names. Over TCP there are none. */
  readonly headers: Readonly<Record<string, string | undefined>>
  /** The client's `auth` option, or an HTTP request's bearer token. */
  readonly credential: string | undefined
}

/** Gives the visitor's user id, or nothing to refuse them a seat. */
export type Authenticate = (
  visitor: Visitor
) => string | null | undefined | Promise<string | null | undefined>

export type Port = number | "off"

/** The program's own server, on which HTTP and WebSockets are served in place of a port. */
export interface Attachment {
  /** What `http.createServer`, Express's `listen` or Hono's `serve` gave, or Vite's `httpServer`. */
  readonly server: Server
  /** All under this path is ours. At `"/"`, the default, only our routes are. */
  readonly path?: string | undefined
}

export interface Settings {
  readonly attach: Attachment | undefined
  /** The address to bind. */
  readonly host: string
  /** The port for lines over TCP. `0` picks a free one. */
  readonly port: Port
  readonly httpPort: Port
  readonly redisPort: Port
  /** The operator's secret. */
  readonly token: string | undefined
  /** The origins allowed besides the server's own. */
  readonly corsOrigins: ReadonlyArray<string>
  /** Addresses or CIDR ranges of proxies whose `X-Forwarded-*` headers are believed. */
  readonly trustedProxies: ReadonlyArray<string>
  /** A folder to serve in place of the built-in page. */
  readonly static: string | undefined
  /** Commands a second per seat, and joins and seatless reads a second per address. `0` is off. */
  readonly rateLimit: number
  readonly maxConnections: number
  /** The seconds after which a rule that has not returned ends the process. `0` is off. */
  readonly ruleTimeout: number
  /** The seconds for which a server that is told to stop fails `/health` and still serves. */
  readonly drainDelay: number
  /** Makes the rules' randomness and the room codes repeatable. Never use it in production. */
  readonly seed: number | string | undefined
  /** Ties each seat to a user id of the application. */
  readonly authenticate: Authenticate | undefined
  /** Signs users in by JWTs that this secret has signed. A token's `sub` is the user's id. */
  readonly jwtSecret: string | undefined
  /** The same, for the public keys at this URL. It needs an issuer and an audience. */
  readonly jwksUrl: string | undefined
  /** The `iss` that a JWT must have. */
  readonly jwtIssuer: string | undefined
  /** An `aud` that a JWT must have. */
  readonly jwtAudience: string | undefined
}

export const defaults: Settings = {
  attach: undefined,
  host: "127.0.0.1",
  port: 7878,
  httpPort: 3000,
  redisPort: 6380,
  token: undefined,
  corsOrigins: [],
  trustedProxies: [],
  static: undefined,
  rateLimit: 1000,
  maxConnections: 20_000,
  ruleTimeout: 10,
  drainDelay: 0,
  seed: undefined,
  jwtSecret: undefined,
  jwksUrl: undefined,
  jwtIssuer: undefined,
  jwtAudience: undefined,
  authenticate: undefined
}

export const Settings: Context.Reference<Settings> = Context.Reference("roomkeeper/Settings", {
  defaultValue: () => defaults
})

export type SettingsInput = { readonly [Key in keyof Settings]?: Settings[Key] | undefined }

export const layerSettings = (given: SettingsInput): Layer.Layer<never> =>
  Layer.succeed(Settings, {
    ...defaults,
    ...(given.attach && { port: "off", httpPort: "off", redisPort: "off" }),
    ...Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined))
  })

/** Whether the rules are being edited, so that their failures may be shown outside the log. */
export const Development: Context.Reference<boolean> = Context.Reference("roomkeeper/Development", {
  defaultValue: () => false
})
