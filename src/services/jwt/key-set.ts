/**
 * Checks tokens against the keys that a sign-in service publishes. `jose` would refuse a new key for
 * as long as its cooldown lasts. Here a token is refused only on keys fetched after it came.
 */
import { Clock, Effect, Semaphore } from "effect"
import { createRemoteJWKSet, errors, jwtVerify, type JWTVerifyGetKey } from "jose"
import type { JWTVerifyOptions, JWTVerifyResult } from "jose"
import { messageOf, Unavailable } from "../../domain/errors.ts"

/** After this, a key that the service has withdrawn opens nothing. */
const KEEP_MS = 10 * 60_000
const BETWEEN_FETCHES_MS = 1000

/** Fails with what `jose` threw, or with `Unavailable`. */
export type Verify = (token: string) => Effect.Effect<JWTVerifyResult, unknown>

/** A token that names no key may be signed by any of them, or by one that we have not fetched. */
const verifyWith = async (keys: JWTVerifyGetKey, token: string, options: JWTVerifyOptions) => {
  let isNamed = false
  try {
    const keyFor: JWTVerifyGetKey = (header, jws) => {
      isNamed = header.kid !== undefined
      return keys(header, jws)
    }
    return await jwtVerify(token, keyFor, options)
  } catch (error) {
    if (error instanceof errors.JWKSMultipleMatchingKeys) {
      for await (const key of error) {
        try {
          return await jwtVerify(token, key, options)
        } catch (thrown) {
          if (!(thrown instanceof errors.JWSSignatureVerificationFailed)) throw thrown
        }
      }
    } else if (isNamed || !(error instanceof errors.JWSSignatureVerificationFailed)) throw error
    throw new errors.JWKSNoMatchingKey()
  }
}

const isUnknownKey = (error: unknown): boolean => error instanceof errors.JWKSNoMatchingKey

export const makeKeySet = Effect.fnUntraced(function* (
  url: URL,
  options: () => JWTVerifyOptions
): Effect.fn.Return<Verify> {
  const clock = yield* Clock.clockWith(Effect.succeed)
  const remote = createRemoteJWKSet(url, { cooldownDuration: Infinity, cacheMaxAge: Infinity })
  const oneAtATime = Semaphore.makeUnsafe(1)
  let [fetchedAt, triedAt] = [-Infinity, -Infinity]
  /** Tokens that miss a key are numbered. The last fetch began after `answered` of them had come. */
  let [misses, answered] = [0, 0]
  let isDown = false

  const keys: JWTVerifyGetKey = (header, jws) => {
    if (clock.currentTimeMillisUnsafe() >= fetchedAt + KEEP_MS) throw new errors.JWKSNoMatchingKey()
    return remote(header, jws)
  }

  const fetchKeys = Effect.gen(function* () {
    const waitMs = triedAt + BETWEEN_FETCHES_MS - clock.currentTimeMillisUnsafe()
    if (waitMs > 0) yield* Effect.sleep(Math.min(waitMs, BETWEEN_FETCHES_MS))
    const waiting = misses
    triedAt = clock.currentTimeMillisUnsafe()
    const failure = yield* Effect.promise(() =>
      remote.reload().then(
        () => undefined,
        (error) => messageOf(error.cause?.code ?? error)
      )
    )
    // The query is left out, since it may hold a key.
    const keysAt = `The keys at ${url.origin}${url.pathname}`
    if (isDown && failure === undefined) yield* Effect.logInfo(`${keysAt} can be fetched again.`)
    if (!isDown && failure !== undefined) {
      yield* Effect.logError(`${keysAt} cannot be fetched: ${failure}`)
    }
    answered = waiting
    isDown = failure !== undefined
    if (!isDown) fetchedAt = triedAt
  })

  return (token) => {
    const verify = Effect.tryPromise({
      try: () => verifyWith(keys, token, options()),
      catch: (error) => error
    })
    const afterFetch = Effect.fnUntraced(function* (miss: number) {
      if (answered < miss) yield* fetchKeys
      if (!isDown) return yield* verify
      return yield* new Unavailable({ message: "The sign-in keys cannot be fetched. Try again." })
    })
    return Effect.catchIf(verify, isUnknownKey, () => {
      const miss = ++misses
      // The fetch that it has waited behind may have brought its key.
      return oneAtATime.withPermit(Effect.catchIf(verify, isUnknownKey, () => afterFetch(miss)))
    })
  }
})
