/** Turns connection parameters into the places to try, each with its password and encryption. */
import { existsSync } from "node:fs"
import { userInfo } from "node:os"
import { passwordInFile, userFile } from "./files.ts"
import type { Parameters } from "./parameters.ts"
import { encryptionsOf, type Tls } from "./tls.ts"
import { badSetting } from "./url.ts"

/** All that one connection needs. Plain data, since it is sent to the watchdog's thread. */
export interface Target {
  /** The name that a certificate must hold, or the folder of a Unix socket. */
  readonly host: string
  readonly address: string
  readonly port: number
  readonly database: string
  readonly user: string
  readonly password: string | undefined
  readonly applicationName: string
  readonly options: string | undefined
  readonly timeoutMs: number
  readonly tls: Tls | undefined
}

/** Unlike /tmp, where some builds of libpq look, it is not a folder that anyone can listen in. */
const SOCKETS = "/var/run/postgresql"

const portOf = (text: string | undefined): number => {
  const port = Number(text || 5432)
  if (Number.isInteger(port) && port > 0 && port < 2 ** 16) return port
  throw badSetting("its port is wrong", "Give a number from 1 to 65535")
}

const timeoutMsOf = (seconds = "5"): number => {
  if (/^\s*-?\d+\s*$/.test(seconds)) return Number(seconds) > 0 ? Number(seconds) * 1000 : Infinity
  throw badSetting("its connect_timeout is wrong", "Give a whole number of seconds")
}

/** A container may run as a user who has no name. */
const systemUser = (): string => {
  try {
    return process.env.USER || userInfo().username
  } catch {
    throw badSetting("it names no user", "Put one in the URL, or set PGUSER")
  }
}

const placesOf = ({ host, hostaddr, port = "" }: Parameters, mayBePlain: boolean) => {
  const [hosts, addresses, ports] = [host?.split(","), hostaddr?.split(","), port.split(",")]
  const all = addresses ?? hosts ?? [""]
  if ((hosts ?? all).length !== all.length || ![1, all.length].includes(ports.length)) {
    throw badSetting("its hosts, addresses and ports do not pair up", "Give as many of each")
  }
  return all.flatMap((_, at) => {
    const port = portOf(ports[at] ?? ports[0])
    const named = hosts?.[at] || addresses?.[at]
    if (named) return [{ host: named, address: addresses?.[at] || named, port }]
    const hasSocket = mayBePlain && existsSync(`${SOCKETS}/.s.PGSQL.${port}`)
    const usual = hasSocket ? [SOCKETS, "localhost"] : ["localhost"]
    return usual.map((host) => ({ host, address: host, port }))
  })
}

/**
 * The driver has no channel binding. Its purpose is to prove who the server is, so a checked
 * certificate may stand in for it: hosts hand out URLs that ask for both.
 */
const checkBinding = (ways: ReadonlyArray<Tls | undefined>, warn: (warning: string) => void) => {
  if (!ways.every((tls) => tls?.verifies === "host")) {
    const fix = "Add sslmode=verify-full, which proves who the server is"
    throw badSetting("channel_binding=require is not supported", fix)
  }
  warn("channel_binding=require is not supported. The store's certificate is checked instead.")
}

/** For each host, the ways to connect to it in the order in which they are tried. */
export const targetsOf = (
  parameters: Parameters,
  warn: (warning: string) => void
): ReadonlyArray<ReadonlyArray<Target>> => {
  const encryptions = encryptionsOf(parameters)
  if (parameters.channel_binding === "require") checkBinding(encryptions, warn)
  const user = parameters.user ?? systemUser()
  const database = parameters.dbname ?? user
  const passfile = parameters.passfile ?? userFile(".pgpass", "pgpass.conf")
  return placesOf(parameters, encryptions.includes(undefined)).map((place) => {
    const wanted = [place.host === SOCKETS ? "localhost" : place.host, `${place.port}`]
    const target = {
      ...place,
      database,
      user,
      password: parameters.password ?? passwordInFile(passfile, [...wanted, database, user], warn),
      applicationName: parameters.application_name ?? "roomkeeper",
      options: parameters.options,
      timeoutMs: timeoutMsOf(parameters.connect_timeout)
    }
    // PostgreSQL has no TLS on a Unix socket, which never leaves the computer.
    const ways = place.address.startsWith("/") ? [undefined] : encryptions
    return ways.map((tls) => ({ ...target, tls }))
  })
}
