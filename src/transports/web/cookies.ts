/** The cookies: a seat's token, and the operator's sign-in. Scripts can read neither. */
import { createHmac } from "node:crypto"
import { Cookies, type HttpServerRequest, HttpServerResponse } from "effect/http"
import { isSameHash } from "../../domain/room.ts"
import type { OperatorClaim } from "../../services/access.ts"
import { digest } from "../../services/tokens.ts"
import { type Headers, prefixOf } from "./headers.ts"

const HOUR_MS = 60 * 60 * 1000

interface Cookie {
  readonly name: string
  readonly lifeMs: number
}

export const seatCookie = (machine: string): Cookie => ({
  name: `roomkeeper_seat_${machine}`,
  lifeMs: 30 * 24 * HOUR_MS
})

/** Lets a page find out whether its browser would keep a seat's cookie, before it takes a seat. */
export const checkCookie = (key: string): Cookie => ({
  name: `roomkeeper_check_${digest(key).slice(0, 12)}`,
  lifeMs: 60_000
})

export const operatorCookie: Cookie = { name: "roomkeeper_operator", lifeMs: 12 * HOUR_MS }

export const readCookie = ({ cookie }: Headers, { name }: Cookie): string | undefined =>
  cookie === undefined ? undefined : Cookies.parseHeader(cookie)[name]

/** Sets a cookie or, with no `value`, clears it. */
export const withCookie = (
  response: HttpServerResponse.HttpServerResponse,
  { protocol, headers }: HttpServerRequest.HttpServerRequest,
  { name, lifeMs }: Cookie,
  value?: string
): HttpServerResponse.HttpServerResponse =>
  HttpServerResponse.setCookieUnsafe(response, name, value ?? "", {
    httpOnly: true,
    sameSite: "strict",
    secure: protocol === "https" || headers["origin"]?.startsWith("https:") === true,
    path: prefixOf(headers) || "/",
    maxAge: value === undefined ? 0 : lifeMs
  })

const sign = (token: string, expiresAt: number): string =>
  `${expiresAt}.${createHmac("sha256", token).update(`session:${expiresAt}`).digest("base64url")}`

/** An expiry time signed with the token, so that it holds on any node and after a restart. */
export const makeSignIn = (token: string, now: number): string =>
  sign(token, now + operatorCookie.lifeMs)

/** The sign-in that a request shows, unless it has expired. Whoever forges one is guessing the token. */
export const signInOf = (
  headers: Headers,
  now: number
): Pick<OperatorClaim, "token" | "isMadeFrom"> | undefined => {
  const given = readCookie(headers, operatorCookie) ?? ""
  const expiresAt = Number.parseInt(given)
  return expiresAt > now
    ? { token: given, isMadeFrom: (secret) => isSameHash(sign(secret, expiresAt), given) }
    : undefined
}
