/** What `sslmode` and its kin ask of a connection. */
import { existsSync, readdirSync } from "node:fs"
import { join } from "node:path"
import { createSecureContext, type SecureVersion } from "node:tls"
import { messageOf } from "../../../../domain/errors.ts"
import { readSetting, userFile } from "./files.ts"
import type { Parameters } from "./parameters.ts"
import { badSetting } from "./url.ts"

/** Plain data, since it is sent to the watchdog's thread. */
export interface Tls {
  readonly verifies: "nothing" | "chain" | "host"
  readonly sendsName: boolean
  readonly options: {
    readonly rejectUnauthorized?: boolean
    readonly ca?: string | undefined
    readonly crl?: Array<string> | undefined
    readonly cert?: string | undefined
    readonly key?: string | undefined
    readonly passphrase?: string | undefined
    readonly minVersion?: SecureVersion | undefined
    readonly maxVersion?: SecureVersion | undefined
  }
}

const usualFile = (name: string): string => userFile(`.postgresql/${name}`, name)

const ifPresent = (path: string): string | undefined => (existsSync(path) ? path : undefined)

/** Node would take a file with no such block for an empty list. */
const blocksIn = (name: string, path: string, kind: string): Array<string> => {
  const block = new RegExp(`-----BEGIN [A-Z ]*${kind}-----.+?-----END [A-Z ]*${kind}-----`, "gs")
  const blocks = readSetting(name, path).match(block)
  if (blocks !== null) return blocks
  throw badSetting(`the ${name} file holds no ${kind}`, "Name a file in PEM form")
}

const revocations = ({ sslcrl, sslcrldir }: Parameters): Array<string> => {
  const inFolder = sslcrldir !== undefined && existsSync(sslcrldir) ? readdirSync(sslcrldir) : []
  const files = inFolder.filter((name) => /\.r\d+$/.test(name)).map((n) => join(sslcrldir!, n))
  if (sslcrldir !== undefined && files.length === 0) {
    throw badSetting("sslcrldir holds no revocation list", "Run openssl rehash in that folder")
  }
  const file = sslcrl ?? (sslcrldir === undefined ? ifPresent(usualFile("root.crl")) : undefined)
  return files.concat(file ?? []).flatMap((path) => blocksIn("sslcrl", path, "X509 CRL"))
}

const identity = ({ sslcertmode, sslcert, sslkey, sslpassword }: Parameters) => {
  const file = sslcert ?? ifPresent(usualFile("postgresql.crt"))
  if (sslcertmode === "disable" || (file ?? sslkey) === undefined) return {}
  return {
    cert: readSetting("sslcert", file ?? usualFile("postgresql.crt")),
    key: readSetting("sslkey", sslkey ?? usualFile("postgresql.key")),
    passphrase: sslpassword
  }
}

const tlsOf = (mode: string, parameters: Parameters): Tls => {
  const { sslrootcert, sslsni } = parameters
  const isOptional = mode === "allow" || mode === "prefer"
  const isVerified = isOptional ? sslrootcert !== undefined : mode !== "no-verify"
  const root =
    isVerified && sslrootcert !== "system"
      ? (sslrootcert ?? ifPresent(usualFile("root.crt")))
      : undefined
  const ca = root && blocksIn("sslrootcert", root, "CERTIFICATE").join("\n")
  const options = {
    // Without an authority of its own, `require` leaves this to NODE_TLS_REJECT_UNAUTHORIZED.
    ...((mode !== "require" || ca !== undefined) && { rejectUnauthorized: isVerified }),
    ca,
    crl: isVerified ? revocations(parameters) : undefined,
    ...identity(parameters),
    // Both are among the choices that were checked.
    minVersion: parameters.ssl_min_protocol_version as SecureVersion | undefined,
    maxVersion: parameters.ssl_max_protocol_version as SecureVersion | undefined
  }
  try {
    // The driver would throw this where nothing catches it.
    createSecureContext(options)
  } catch (error) {
    const fix = "Check that sslkey is the key of sslcert, in PEM form, and its sslpassword"
    throw badSetting(`its TLS files cannot be used (${messageOf(error)})`, fix)
  }
  // Anyone can get a certificate from a public authority, so there the name must match too.
  const checksHost = ca === undefined || mode === "require" || mode === "verify-full"
  const verifies = !isVerified ? "nothing" : checksHost ? "host" : "chain"
  return { verifies, sendsName: sslsni !== "0", options }
}

/** The ways to connect over TCP, in the order in which they are tried. `undefined` is plaintext. */
export const encryptionsOf = (parameters: Parameters): ReadonlyArray<Tls | undefined> => {
  const trustsSystem = parameters.sslrootcert === "system"
  const mode = parameters.sslmode ?? (trustsSystem ? "verify-full" : "prefer")
  if (trustsSystem && !/^(require|verify-)/.test(mode)) {
    throw badSetting(`sslmode=${mode} is too weak for sslrootcert=system`, "Use verify-full")
  }
  if (mode === "disable") return [undefined]
  const tls = tlsOf(mode, parameters)
  return mode === "prefer" ? [tls, undefined] : mode === "allow" ? [undefined, tls] : [tls]
}

/** The settings that were given, and have no effect on a connection with `tls`. */
export const unusedSettings = (parameters: Parameters, tls: Tls | undefined): Array<string> => {
  const ofTrust = ["sslrootcert", "sslcrl", "sslcrldir"] as const
  const ofTls = [...ofTrust, "sslcert", "ssl_min_protocol_version"] as const
  const unused = tls === undefined ? ofTls : tls.verifies === "nothing" ? ofTrust : []
  // Only a Unix socket is plain in these modes.
  const isModeUnused = tls === undefined && /require|verify/.test(parameters.sslmode ?? "")
  return [...(isModeUnused ? ["sslmode"] : []), ...unused.filter((name) => name in parameters)]
}
