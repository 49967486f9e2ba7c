/** Decides who is the operator, and learns from the application or a JWT who a visitor is. */
import { BlockList, isIP } from "node:net"
import { Context, Effect, Layer, Result } from "effect"
import { NoSpectators, OperatorOnly, Unauthenticated, Unavailable } from "../domain/errors.ts"
import type { Rules } from "../domain/machine/rules.ts"
import { isSameHash } from "../domain/room.ts"
import { type Authenticate, Settings, type Visitor } from "./settings.ts"
import { digest } from "./tokens.ts"

const loopback = new BlockList()
loopback.addSubnet("127.0.0.0", 8)
loopback.addAddress("::1", "ipv6")

export const isLoopback = (host: string): boolean =>
  host.toLowerCase() === "localhost" ||
  (isIP(host) !== 0 && loopback.check(host, isIP(host) === 6 ? "ipv6" : "ipv4"))

const refuse = (message: string) => Result.fail(new OperatorOnly({ message }))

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
  const tokenHash = token === undefined ? undefined : digest(token)
  const isLocal = isLoopback(host)
  const identify =
    (jwtSecret ?? jwksUrl) ? yield* byJwt(settings) : authenticate && byHook(authenticate)
  return {
    checkOperator: ({ token: given, proxied }) => {
      if (tokenHash !== undefined) {
        return given !== undefined && isSameHash(tokenHash, digest(given))
          ? Result.void
          : refuse("This is the operator's. Send the token that the server was started with.")
      }
      // We cannot tell who can reach the program's server.
      if (attach) return refuse("This is the operator's. An attached server needs a token for it.")
      if (isLocal && !proxied) return Result.void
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
    /** Succeeds for the operator, and otherwise says why not. */
    readonly checkOperator: (request: {
      readonly token: string | undefined
      readonly proxied: boolean
    }) => Result.Result<void, OperatorOnly>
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
