/** Sign-in by JWT: the user is the `sub` of a token that the secret or a published key has signed. */
import { Clock, Effect } from "effect"
import { errors, jwtVerify, type JWTVerifyOptions } from "jose"
import { messageOf, Unauthenticated, Unavailable } from "../../domain/errors.ts"
import type { Settings } from "../settings.ts"
import { makeKeySet, type Verify } from "./key-set.ts"

/** Each kind of key has its own, so that a public key can never be taken for a secret. */
const SECRET_ALGORITHMS = ["HS256", "HS384", "HS512"]
const KEY_ALGORITHMS = "RS256 RS384 RS512 PS256 PS384 PS512 ES256 ES384 ES512 EdDSA Ed25519"

/** What RFC 7518 asks of a key for HS256. */
const SECRET_BYTES = 32

/** A new token's `nbf` may be the present by its issuer's clock, which is still the future by ours. */
const EARLY_SECONDS = 5

const refuse = (reason: string) =>
  Effect.fail(new Unauthenticated({ message: `Sign in again: the token ${reason}.` }))

/** Says why in words of our own, since the errors of `jose` carry parts of the token. */
const explain = (error: unknown): Effect.Effect<never, Unauthenticated | Unavailable> => {
  if (error instanceof Unavailable) return Effect.fail(error)
  if (error instanceof errors.JWTExpired) return refuse("has expired")
  if (error instanceof errors.JWTClaimValidationFailed) {
    return refuse(`has ${error.reason === "missing" ? "no" : "the wrong"} "${error.claim}"`)
  }
  if (error instanceof errors.JOSEAlgNotAllowed) return refuse("has the wrong algorithm")
  if (error instanceof errors.JWSInvalid || error instanceof errors.JWTInvalid) {
    return refuse("is not a JWT")
  }
  if (error instanceof errors.JOSEError && !(error instanceof errors.JWKSInvalid)) {
    return refuse("is not signed by a known key")
  }
  return Effect.andThen(
    Effect.logError(`A sign-in key cannot be used: ${messageOf(error)}`),
    Effect.fail(new Unavailable({ message: "Signing in failed. Try again." }))
  )
}

export type SignIn = (token: string) => Effect.Effect<string, Unauthenticated | Unavailable>

export const makeJwtSignIn = Effect.fnUntraced(function* (
  settings: Settings
): Effect.fn.Return<SignIn> {
  const { jwtSecret, jwksUrl, jwtIssuer: issuer, jwtAudience: audience } = settings
  const clock = yield* Clock.clockWith(Effect.succeed)
  const algorithms = jwksUrl === undefined ? SECRET_ALGORITHMS : KEY_ALGORITHMS.split(" ")
  const options = (): JWTVerifyOptions => ({
    algorithms,
    issuer,
    audience,
    requiredClaims: ["exp"],
    clockTolerance: EARLY_SECONDS,
    currentDate: new Date(clock.currentTimeMillisUnsafe())
  })
  const secret = new TextEncoder().encode(jwtSecret)
  if (jwksUrl === undefined && secret.length < SECRET_BYTES) {
    yield* Effect.logWarning(`A --jwt-secret of under ${SECRET_BYTES} bytes can be guessed.`)
  }
  const verify: Verify =
    jwksUrl === undefined
      ? (token) =>
          Effect.tryPromise({
            try: () => jwtVerify(token, secret, options()),
            catch: (error) => error
          })
      : yield* makeKeySet(new URL(jwksUrl), options)
  return (token) =>
    Effect.flatMap(Effect.catch(verify(token), explain), ({ payload: { sub, exp = 0 } }) => {
      // `jose` gives the expiry the same tolerance.
      if (exp * 1000 <= clock.currentTimeMillisUnsafe()) return refuse("has expired")
      return typeof sub === "string" && sub !== "" ? Effect.succeed(sub) : refuse('has no "sub"')
    })
})
