/** libpq's connection parameters: from the URL, or else its service, or else the environment. */
import { parametersOfService } from "./files.ts"
import { badSetting, parametersInUrl } from "./url.ts"

/** Each parameter that we read, and its variable. */
const variables = {
  host: "PGHOST",
  hostaddr: "PGHOSTADDR",
  port: "PGPORT",
  dbname: "PGDATABASE",
  user: "PGUSER",
  password: "PGPASSWORD",
  passfile: "PGPASSFILE",
  service: "PGSERVICE",
  options: "PGOPTIONS",
  application_name: "PGAPPNAME",
  connect_timeout: "PGCONNECT_TIMEOUT",
  target_session_attrs: "PGTARGETSESSIONATTRS",
  sslmode: "PGSSLMODE",
  sslrootcert: "PGSSLROOTCERT",
  sslcrl: "PGSSLCRL",
  sslcrldir: "PGSSLCRLDIR",
  sslcert: "PGSSLCERT",
  sslkey: "PGSSLKEY",
  sslpassword: undefined,
  sslcertmode: "PGSSLCERTMODE",
  sslsni: "PGSSLSNI",
  ssl_min_protocol_version: "PGSSLMINPROTOCOLVERSION",
  ssl_max_protocol_version: "PGSSLMAXPROTOCOLVERSION",
  channel_binding: "PGCHANNELBINDING",
  gssencmode: "PGGSSENCMODE",
  require_auth: "PGREQUIREAUTH",
  requirepeer: "PGREQUIREPEER"
} as const

type Name = keyof typeof variables

export type Parameters = { readonly [Key in Name]?: string }

const TLS_VERSIONS = ["TLSv1", "TLSv1.1", "TLSv1.2", "TLSv1.3"]

/** Any other value is wrong, or asks for what the driver cannot do. */
const choices: { readonly [Key in Name]?: ReadonlyArray<string> } = {
  target_session_attrs: ["any", "read-write", "primary"],
  sslmode: ["disable", "allow", "prefer", "no-verify", "require", "verify-ca", "verify-full"],
  sslcertmode: ["disable", "allow"],
  sslsni: ["0", "1"],
  ssl_min_protocol_version: TLS_VERSIONS,
  ssl_max_protocol_version: TLS_VERSIONS,
  channel_binding: ["disable", "prefer", "require"],
  gssencmode: ["disable", "prefer"],
  require_auth: [],
  requirepeer: []
}

const PROVE_SERVER = ["require_auth", "requirepeer"]

/** These tune what we set ourselves or never use. None makes a connection safer. */
const UNUSED =
  /^(keepalives(_idle|_interval|_count)?|tcp_user_timeout|client_encoding|fallback_application_name|load_balance_hosts|sslcompression|sslnegotiation|krbsrvname|gsslib|gssdelegation)$/

const isName = (name: string): name is Name => Object.hasOwn(variables, name)

/** Other ways to ask for `sslmode=require`. */
const DEMANDS_TLS = /^(ssl=(true|1)|requiressl=1|sslnegotiation=direct)$/
const DEMANDS_NOTHING = /^(require)?ssl=(false|0)$/

const inEnvironment = (): Map<string, string> =>
  new Map(
    Object.entries({ ...variables, requiressl: "PGREQUIRESSL", sslnegotiation: "PGSSLNEGOTIATION" })
      .map(([name, variable]) => [name, (variable && process.env[variable]) ?? ""] as const)
      .filter(([, value]) => value !== "")
  )

export const parametersOf = (url: string, warn: (warning: string) => void): Parameters => {
  const parameters: { [Key in Name]?: string } = {}
  const fillFrom = (source: Map<string, string>): void => {
    const demandsTls = [...source].some((pair) => DEMANDS_TLS.test(pair.join("=")))
    if (demandsTls && /^(disable|allow|prefer)$/.test(source.get("sslmode") ?? "prefer")) {
      source.set("sslmode", "require")
    }
    for (const [name, value] of source) {
      const pair = `${name}=${value}`
      if (isName(name)) parameters[name] ??= value
      else if (UNUSED.test(name) || DEMANDS_TLS.test(pair) || DEMANDS_NOTHING.test(pair)) continue
      else if (/ssl|tls/i.test(name)) {
        const fix = "Use sslmode, sslrootcert, sslcert and sslkey, as psql does"
        throw badSetting(`its setting ${JSON.stringify(name)} is not understood`, fix)
      } else warn(`The store's setting ${JSON.stringify(name)} is unknown, and is not used.`)
    }
  }

  fillFrom(parametersInUrl(url, isName))
  const service = parameters.service ?? process.env.PGSERVICE
  if (service) fillFrom(parametersOfService(service))
  fillFrom(inEnvironment())

  for (const name of Object.keys(parameters).filter(isName)) {
    const [value, allowed] = [parameters[name]!, choices[name]]
    // An empty value in the URL has kept the variable out, and now stands for the default.
    if (value === "" && name !== "sslmode") delete parameters[name]
    else if (allowed?.includes(value) === false) {
      const cause = `${name}=${JSON.stringify(value)} (${variables[name]}) is not supported`
      const fix = PROVE_SERVER.includes(name)
        ? "Remove it, and let sslmode=verify-full prove who the server is"
        : `Use one of ${allowed.join(", ")}`
      throw badSetting(cause, fix)
    }
  }
  return parameters
}
