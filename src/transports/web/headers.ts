/** A request's headers, and what they show of a proxy that it came through. */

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

/** No segment is empty or `..`, so a link that starts with this stays on the same site. */
const PREFIX = /^(?:\/(?!(?:\.|%2e){1,2}(?:\/|$))[\w.~%@:+=-]+)+$/i

/**
 * The path that was stripped from the request on its way here, such as `/game`, or `""`. Anyone may
 * claim one, since it changes only the links and cookies in their own answer.
 */
export const prefixOf = ({ "x-forwarded-prefix": given }: Headers): string => {
  const prefix = given?.replace(/\/?, */g, "").replace(/\/$/, "")
  return prefix !== undefined && PREFIX.test(prefix) ? prefix : ""
}
