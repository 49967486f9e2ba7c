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
  sslnegotiation: "PGSSLNEGOTIATION",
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
  sslnegotiation: ["postgres"],
  ssl_min_protocol_version: TLS_VERSIONS,
  ssl_max_protocol_version: TLS_VERSIONS,
  channel_binding: ["disable", "prefer", "require"],
  gssencmode: ["disable", "prefer"],
  require_auth: [],
  requirepeer: []
}

/** These tune what we set ourselves or never use. None makes a connection safer. */
const UNUSED =
  /^(keepalives(_idle|_interval|_count)?|tcp_user_timeout|client_encoding|fallback_application_name|load_balance_hosts|sslcompression|krbsrvname|gsslib|gssdelegation)$/

const isName = (name: string): name is Name => Object.hasOwn(variables, name)

/** Other spellings of `sslmode=require`. */
const DEMANDS_TLS = ["ssl=true", "ssl=1", "requiressl=1"]
const DEMANDS_NOTHING = ["ssl=false", "ssl=0", "requiressl=0"]

export const parametersOf = (url: string, warn: (warning: string) => void): Parameters => {
  const parameters: { [Key in Name]?: string } = {}
  const fillFrom = (source: Iterable<readonly [string, string]>): void => {
    let demandsTls = false
    for (const [name, value] of source) {
      if (isName(name)) parameters[name] ??= value
      else if (DEMANDS_TLS.includes(`${name}=${value}`)) demandsTls = true
      else if (UNUSED.test(name) || DEMANDS_NOTHING.includes(`${name}=${value}`)) continue
      else if (/ssl|tls/i.test(name)) {
        const fix = "Use sslmode, sslrootcert, sslcert and sslkey, as psql does"
        throw badSetting(`its setting ${JSON.stringify(name)} is not understood`, fix)
      } else warn(`The store's setting ${JSON.stringify(name)} is unknown, and is not used.`)
    }
    if (!demandsTls) return
    parameters.sslmode ??= "require"
    if (["allow", "prefer"].includes(parameters.sslmode)) parameters.sslmode = "require"
  }

  fillFrom(parametersInUrl(url, isName))
  const service = parameters.service ?? process.env.PGSERVICE
  if (service) fillFrom(parametersOfService(service))
  fillFrom(
    Object.entries({ ...variables, requiressl: "PGREQUIRESSL" }).flatMap(([name, variable]) => {
      const value = variable && process.env[variable]
      return value ? [[name, value] as const] : []
    })
  )

  for (const name of Object.keys(parameters).filter(isName)) {
    const [value, allowed] = [parameters[name]!, choices[name]]
    // An empty value in the URL has kept the variable out, and now stands for the default.
    if (value === "" && name !== "sslmode") delete parameters[name]
    else if (allowed?.includes(value) === false) {
      const fix = allowed.length === 0 ? "Remove it" : `Use one of ${allowed.join(", ")}`
      const cause = `${name} (${variables[name]}) cannot be ${JSON.stringify(value)} here`
      throw badSetting(cause, fix)
    }
  }
  return parameters
}
