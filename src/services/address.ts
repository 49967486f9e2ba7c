/** Where a listener ended up, or why it could not start. */
import { isIPv6 } from "node:net"
import { messageOf, StartupError } from "../domain/errors.ts"

export interface Bound {
  readonly host: string
  readonly port: number
}

export const formatBound = ({ host, port }: Bound): string =>
  isIPv6(host) ? `[${host}]:${port}` : `${host}:${port}`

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
