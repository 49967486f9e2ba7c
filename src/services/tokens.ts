/** Seat tokens and retry digests. A token names its seat; only a hash of its secret is stored. */
import { hash, randomBytes } from "node:crypto"
import { Result } from "effect"
import { InvalidInput, type InvalidToken } from "../domain/errors.ts"
import { canonicalJson } from "../domain/values/json.ts"
import { limits } from "../domain/limits.ts"
import type { Address, Player, Retry } from "../domain/request.ts"
import { invalidToken } from "../domain/room.ts"

export const digest = (text: string): string => hash("sha256", text, "base64url")

/** A new secret, or the one that a join's retry key always gives. Never seeded. */
export const makeSecret = (key: string | undefined): string =>
  key === undefined ? randomBytes(16).toString("base64url") : digest(`join:${key}`).slice(0, 22)

export const formatToken = ({ machine, id }: Address, seat: number, secret: string): string =>
  `${machine}.${id}.${seat}.${secret}`

/** The seat that a token claims. Only the room can tell whether the claim holds. */
export const parseToken = (
  token: string
): Result.Result<{ readonly address: Address; readonly player: Player }, InvalidToken> => {
  const parts = /^([a-z][\w-]{0,63})\.([\w.:@-]{1,128})\.(\d{1,5})\.([\w-]{22})$/.exec(token)
  if (parts === null) return Result.fail(invalidToken())
  const [, machine = "", id = "", seat, secret = ""] = parts
  return Result.succeed({
    address: { machine, id },
    player: { role: "player", seat: Number(seat), tokenHash: digest(secret) }
  })
}

export const checkKey = (key: string, minLength = 1): Result.Result<string, InvalidInput> =>
  key.length >= minLength && key.length <= limits.retryKeyLength
    ? Result.succeed(key)
    : Result.fail(
        new InvalidInput({
          message: `This retry key must have ${minLength} to ${limits.retryKeyLength} characters.`,
          field: "key"
        })
      )

/** The retry for an idempotency key: the same key with another command or input is an error. */
export const keyedRetry = (
  key: string,
  name: string,
  input: unknown
): Result.Result<Retry, InvalidInput> =>
  Result.map(checkKey(key), () => ({ key, mark: digest(canonicalJson([name, input ?? {}])) }))
