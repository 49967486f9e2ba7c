/** Network addresses: ranges of them, where a listener ended up, or why it could not start. */
import { BlockList, isIP, isIPv6 } from "node:net"
import { messageOf, StartupError } from "../domain/errors.ts"

export interface Bound {
  readonly host: string
  readonly port: number
}

export const formatBound = ({ host, port }: Bound): string =>
  isIPv6(host) ? `[${host}]:${port}` : `${host}:${port}`

/** A listener on `::` sees an IPv4 peer as `::ffff:10.0.0.1`. */
export const plainAddress = (address: string): string => address.replace(/^::ffff:(?=\d+\.)/, "")

const familyOf = (address: string) => (isIPv6(address) ? "ipv6" : "ipv4")

const parseRange = (range: string) => {
  const [, address = "", length] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(range) ?? []
  const bits = isIPv6(address) ? 128 : 32
  const prefix = Number(length ?? bits)
  return isIP(address) !== 0 && prefix <= bits ? { address, prefix } : undefined
}

/** Whether this is an IP address, or a CIDR range such as `10.0.0.0/8`. */
export const isRange = (range: string): boolean => parseRange(range) !== undefined

/** Tests for an address in any of the ranges. An IPv4 address and its IPv6 mapping are the same. */
export const inRanges = (ranges: ReadonlyArray<string>): ((address: string) => boolean) => {
  const list = new BlockList()
  for (const { address, prefix } of ranges.flatMap((range) => parseRange(range) ?? [])) {
    list.addSubnet(address, prefix, familyOf(address))
  }
  return (address) => list.check(address, familyOf(address))
}

/** Explains the error of a failed `listen`. `flag` is the one that sets the port. */
export const cannotListen = (wanted: Bound, flag: string, cause: unknown): StartupError => {
  const otherPort = `Pass ${flag} with another port, 0 for a free one, or off.`
  const otherHost = "Pass --host with an address of this machine, such as 127.0.0.1."
  const known: Record<string, string> = {
    EADDRINUSE: `the port is already in use.\n${otherPort}`,
    EACCES: `permission denied.\n${otherPort}`,
    EADDRNOTAVAIL: `this machine has no such address.\n${otherHost}`,
    ENOTFOUND: `no such host.\n${otherHost}`,
    EAI_AGAIN: `no such host.\n${otherHost}`
  }
  const reason = known[Object(cause).code] ?? messageOf(cause)
  return new StartupError({ message: `Cannot listen on ${formatBound(wanted)}: ${reason}` })
}
