/** A request's headers, and whether they show that it came through a proxy. */

export type Headers = Readonly<Record<string, string | undefined>>

const PROXY_HEADERS = [
  "forwarded",
  "x-forwarded-for",
  "x-forwarded-host",
  "x-forwarded-proto",
  "x-real-ip",
  "via"
]

/** Names that nobody else's DNS can point at this machine. */
const LOCAL_HOST = /^(?:127(?:\.\d{1,3}){3}|(?:[\w-]+\.)*localhost\.?|\[::1\])(?::\d+)?$/i

export const isLocalHost = (host: string | undefined): boolean =>
  host === undefined || LOCAL_HOST.test(host)

export const isProxied = (headers: Headers): boolean =>
  !isLocalHost(headers["host"]) || PROXY_HEADERS.some((name) => headers[name] !== undefined)
