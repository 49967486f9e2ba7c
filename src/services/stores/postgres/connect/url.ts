/** Reads a connection URL as libpq does, which allows more than `URL` does. */
import { StartupError } from "../../../../domain/errors.ts"

export const badSetting = (cause: string, fix: string): StartupError =>
  new StartupError({ message: `Cannot use the store: ${cause}.\n${fix}.` })

const ENCODE =
  "Write postgres://user:password@host:5432/database, and percent-encode any @ / ? % within a part"

const PARTS =
  /^\w+:\/\/(?:(?<user>[^:/?]*?)(?::(?<password>[^@/]*(?:@[^@/?]*)*))?@)?(?<hosts>[^@/?]*)(?:\/(?<dbname>[^@?]*))?(?:\?(?<query>.*))?$/s
const HOST = /^(?:\[(?<ipv6>[^\]]+)\]|(?<name>[^:]*))(?::(?<port>\d*))?$/

const decoded = (part = ""): string => {
  try {
    return decodeURIComponent(part)
  } catch {
    throw badSetting("its URL has a wrong percent-encoding", ENCODE)
  }
}

/** The URL's parameters by libpq's names. Hosts and ports are lists with commas. */
export const parametersInUrl = (
  url: string,
  isKnown: (name: string) => boolean
): Map<string, string> => {
  const malformed = badSetting("its URL is malformed", ENCODE)
  const parts = PARTS.exec(url)?.groups
  if (parts === undefined) throw malformed
  const hosts = parts.hosts!.split(",").map((host) => {
    const found = HOST.exec(host)?.groups
    if (found === undefined) throw malformed
    return found
  })
  const named = Object.entries({
    user: parts.user,
    password: parts.password,
    dbname: parts.dbname,
    host: hosts.map(({ ipv6, name }) => ipv6 ?? name).join(),
    port: hosts.map(({ port }) => port).join()
  })
  const parameters = new Map(named.flatMap(([name, text]) => (text ? [[name, decoded(text)]] : [])))
  for (const pair of parts.query?.split("&").filter(Boolean) ?? []) {
    const [key, ...rest] = pair.split("=")
    const [name, value] = [decoded(key), rest.join("=")]
    // A sign such as "/" in a password ends the host early, and what is left could be shown.
    if (pair.includes("@") && !isKnown(name)) throw malformed
    // A space between options is often written as a plus. Anywhere else that is a plus.
    parameters.set(name, decoded(name === "options" ? value.replaceAll("+", " ") : value))
  }
  return parameters
}
