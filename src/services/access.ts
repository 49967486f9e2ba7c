/** Decides who is the operator, and learns from the application or a JWT who a visitor is. */
import { type Clock, Context, Effect, Layer, Result } from "effect"
import {
  NoSpectators,
  OperatorOnly,
  type RateLimited,
  Unauthenticated,
  Unavailable
} from "../domain/errors.ts"
import type { Rules } from "../domain/machine/rules.ts"
import { isSameHash } from "../domain/room.ts"
import { inRanges } from "./address.ts"
import { makeGuesses } from "./guesses.ts"
import { type Authenticate, Settings, type Visitor } from "./settings.ts"
import { digest, parseToken } from "./tokens.ts"

const isLoopbackAddress = inRanges(["127.0.0.0/8", "::1"])

export const isLoopback = (host: string): boolean =>
  host.toLowerCase() === "localhost" || isLoopbackAddress(host)

export interface OperatorClaim {
  /** The IP address that it comes from. */
  readonly address: string
  readonly proxied: boolean
  readonly token: string | undefined
  /** Checks a `token` that was made from the operator's, as a sign-in cookie is. */
  readonly isMadeFrom?: (secret: string) => boolean
}

export type OperatorVerdict = Result.Result<void, OperatorOnly | RateLimited>

/** A seat's token or a JWT, which players send in the header that the operator's goes in. */
const looksLikePlayers = (token: string): boolean =>
  Result.isSuccess(parseToken(token)) || /^eyJ[\w-]+\.[\w-]+\.[\w-]+$/.test(token)

const refuse = (message: string) => Result.fail(new OperatorOnly({ message }))

const tokenCheck = (secret: string, clock: Clock.Clock) => {
  const secretHash = digest(secret)
  const guesses = makeGuesses(clock)
  const wrong = () =>
    refuse("This is the operator's. Send the token that the server was started with.")
  return ({ address, token, isMadeFrom }: OperatorClaim): OperatorVerdict => {
    if (token === undefined) return wrong()
    // What cannot be the secret is no guess, or players would use up their operator's.
    if (!isMadeFrom && looksLikePlayers(token) && !looksLikePlayers(secret)) return wrong()
    const refusal = guesses.refusalFor(address)
    if (refusal !== undefined) return Result.fail(refusal)
    if (isMadeFrom ? isMadeFrom(secret) : isSameHash(secretHash, digest(token))) return Result.void
    guesses.countWrong(address, token)
    return wrong()
  }
}

type Identify = (visitor: Visitor) => Effect.Effect<string, Unauthenticated | Unavailable>

const SIGN_IN_WITHIN = "10 seconds"

const notSignedIn = () => Effect.fail(new Unauthenticated({ message: "Sign in to take a seat." }))

const signInFailed = () => new Unavailable({ message: "Signing in failed. Try again." })

const byHook =
  (authenticate: Authenticate): Identify =>
  (visitor) =>
    Effect.tryPromise(async () => authenticate(visitor)).pipe(
      Effect.timeout(SIGN_IN_WITHIN),
      Effect.tapError((error) => Effect.logError("The authenticate hook failed", error)),
      Effect.mapError(signInFailed),
      Effect.flatMap((user) =>
        typeof user === "string" && user !== "" ? Effect.succeed(user) : notSignedIn()
      )
    )

const byJwt = Effect.fnUntraced(function* (settings: Settings): Effect.fn.Return<Identify> {
  const { makeJwtSignIn } = yield* Effect.promise(() => import("./jwt/sign-in.ts"))
  const signIn = yield* makeJwtSignIn(settings)
  const orElse = () => Effect.fail(signInFailed())
  return ({ credential }) =>
    credential
      ? Effect.timeoutOrElse(signIn(credential), { duration: SIGN_IN_WITHIN, orElse })
      : notSignedIn()
})

const make = Effect.gen(function* (): Effect.fn.Return<Access["Service"]> {
  const settings = yield* Settings
  const { token, host, attach, authenticate, jwtSecret, jwksUrl } = settings
  const checkToken =
    token === undefined ? undefined : tokenCheck(token, yield* Effect.clockWith(Effect.succeed))
  const isLocal = isLoopback(host)
  const identify =
    (jwtSecret ?? jwksUrl) ? yield* byJwt(settings) : authenticate && byHook(authenticate)
  return {
    checkOperator: (claim) => {
      if (checkToken !== undefined) return checkToken(claim)
      // We cannot tell who can reach the program's server.
      if (attach) return refuse("This is the operator's. An attached server needs a token for it.")
      if (isLocal && !claim.proxied) return Result.void
      const cause = isLocal ? "the request came through a proxy" : `the server listens on ${host}`
      return refuse(`This is the operator's, and closed because ${cause} with no --token set.`)
    },
    identify: identify ?? (() => Effect.succeed(null)),
    admitSpectator: ({ name, spectators }, visitor) => {
      if (spectators === true) return Effect.void
      const who = spectators === false ? "its players" : "its players and those who are signed in"
      const refusal = new NoSpectators({ message: `A ${name} room is shown only to ${who}.` })
      if (spectators === false || identify === undefined) return Effect.fail(refusal)
      return Effect.catchTag(identify(visitor), "Unauthenticated", () => Effect.fail(refusal))
    }
  }
})

export class Access extends Context.Service<
  Access,
  {
    /** Succeeds for the operator, and otherwise says why not. Wrong guesses are rate limited. */
    readonly checkOperator: (claim: OperatorClaim) => OperatorVerdict
    /** The user id for someone who joins or creates a room; `null` when there is no sign-in. */
    readonly identify: (
      visitor: Visitor
    ) => Effect.Effect<string | null, Unauthenticated | Unavailable>
    /** Succeeds if the machine's `spectators` lets this visitor, who has no seat, see its rooms. */
    readonly admitSpectator: (
      rules: Rules,
      visitor: Visitor
    ) => Effect.Effect<void, NoSpectators | Unavailable>
  }
>()("roomkeeper/Access") {
  static readonly layer: Layer.Layer<Access> = Layer.effect(Access, make)
}
