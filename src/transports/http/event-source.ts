/**
 * A browser's `EventSource` comes back after a stream ends or a connection is lost, and gives up for
 * good at any status but 200. So it must never get the status of a failure that will pass.
 */
import type { IncomingHttpHeaders } from "node:http"
import { HttpServerResponse } from "effect/http"
import { failureOf, type ServerFrame } from "../../domain/wire.ts"
import type { HttpFailure } from "./problems.ts"

/** It sends both of these and can send no token. Other clients can read a status, and still get one. */
export const isEventSource = (headers: IncomingHttpHeaders): boolean =>
  headers.accept === "text/event-stream" &&
  headers["cache-control"] === "no-cache" &&
  headers.authorization === undefined

/** For an `EventSource` and a retryable failure, a stream that only says why it ends. */
export const comeBackLater = (
  headers: IncomingHttpHeaders,
  error: HttpFailure
): HttpServerResponse.HttpServerResponse | undefined => {
  if (!isEventSource(headers)) return undefined
  const failure = error._tag === "Problem" ? error.failure : failureOf(error)
  if (!failure.retryable) return undefined
  const frame: ServerFrame = { type: "end", ...failure }
  return HttpServerResponse.text(`data: ${JSON.stringify(frame)}\n\n`, {
    contentType: "text/event-stream; charset=utf-8"
  })
}
