/** Tells where a request came from: which web page, under which name, and through which proxy. */
import { Option } from "effect"
import { isLoopback } from "../../services/access.ts"
import { inRanges } from "../../services/address.ts"
import type { Settings } from "../../services/settings.ts"
import { isLocalHost } from "../web/headers.ts"
import { type Problem, problem } from "./problems.ts"
import type { Request } from "./route.ts"

const withoutUsualPort = (host: string): string => host.toLowerCase().replace(/:(?:80|443)$/, "")

/** Behind a proxy that we do not trust, the scheme is unknown, and so either may be our own. */
const isOwnOrigin = (origin: string, { headers, protocol }: Request): boolean => {
  const host = withoutUsualPort(headers["host"] ?? "")
  return origin === `https://${host}` || (protocol !== "https" && origin === `http://${host}`)
}

/** Gives the refusal for a request that a foreign web page may have sent. */
export const originCheck = (settings: Settings): ((request: Request) => Problem | undefined) => {
  const { corsOrigins } = settings
  const knownHosts = corsOrigins.map((origin) => withoutUsualPort(new URL(origin).host))
  const listensLocally = settings.attach === undefined && isLoopback(settings.host)
  const isTrusted = inRanges(settings.trustedProxies)

  // A page can point its own name at 127.0.0.1, and then its `Origin` agrees with the `Host`.
  const isKnownHost = (request: Request, host: string | undefined): boolean =>
    !listensLocally ||
    isLocalHost(host) ||
    knownHosts.includes(withoutUsualPort(host ?? "")) ||
    ("x-forwarded-for" in request.headers && Option.exists(request.peerAddress, isTrusted))

  return (request) => {
    const { host, origin } = request.headers
    if (!isKnownHost(request, host)) {
      const fix =
        "Start it with --cors-origin for that site, or with --trusted-proxy for a proxy that sets X-Forwarded-For."
      return problem(403, "ForbiddenHost", `This server does not answer as ${host}. ${fix}`)
    }
    if (origin === undefined || corsOrigins.includes(origin) || isOwnOrigin(origin, request)) {
      return undefined
    }
    const message =
      `Pages from ${origin} may not use this server, which was asked for as ${host}. ` +
      "Allow them with --cors-origin. If they are its own, have the proxy pass Host on with its " +
      "port: in nginx, proxy_set_header Host $http_host."
    return problem(403, "ForbiddenOrigin", message)
  }
}
