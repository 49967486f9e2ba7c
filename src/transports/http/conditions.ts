/** The headers that make a command safe: `Idempotency-Key` to repeat, `If-Match` to race. */
import { Result } from "effect"
import { HttpServerResponse } from "effect/http"
import { InvalidInput } from "../../domain/errors.ts"
import type { Retry } from "../../domain/request.ts"
import { keyedRetry } from "../../services/tokens.ts"
import type { Request } from "./route.ts"

/** The draft standard quotes the key, and most clients do not. */
export const idempotencyKey = ({ headers }: Request): string | undefined =>
  headers["idempotency-key"]?.replace(/^"(.*)"$/, "$1")

const once = Result.succeed(undefined)

/** `action` and `input` are what must be the same for a request to count as a retry. */
export const retryOf = (
  request: Request,
  action: string,
  input: unknown
): Result.Result<Retry | undefined, InvalidInput> => {
  const key = idempotencyKey(request)
  return key === undefined || request.method === "GET" || request.method === "HEAD"
    ? once
    : Result.mapError(
        keyedRetry(key, action, input),
        ({ message }) => new InvalidInput({ message, field: "Idempotency-Key" })
      )
}

/** A JSON answer with a version as its `ETag`. */
export const versioned = (body: unknown, version: number): HttpServerResponse.HttpServerResponse =>
  HttpServerResponse.setHeader(HttpServerResponse.jsonUnsafe(body), "etag", `"${version}"`)

const NO_VERSION = -1

/**
 * The version that `If-Match` asks for. Versions only rise, so of a list only the highest can be
 * current. A weak tag counts, because a proxy that compresses makes ours weak.
 */
export const expectedVersion = ({ headers }: Request): number | undefined => {
  const header = headers["if-match"]
  if (header === undefined || header === "*") return undefined
  const versions = header
    .split(",")
    .map((tag) => Number(/^(?:W\/)?"?(\d{1,15})"?$/.exec(tag.trim())?.[1] ?? NO_VERSION))
  return Math.max(...versions)
}
