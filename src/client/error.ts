/** The one error that the client's calls fail with. */

interface Failure {
  readonly code: string
  readonly message: string
  readonly retryable?: boolean | undefined
  readonly details?: unknown
  readonly field?: string | undefined
}

export class RoomkeeperError extends Error {
  override readonly name = "RoomkeeperError"
  /** The server's stable code, or one of the client's: `Unavailable`, `OutcomeUnknown`, `Closed`. */
  readonly code: string
  /** Whether this is an outage, so that the same call may work later. */
  readonly retryable: boolean
  /** What a join or leave rule gave to `reject`. */
  readonly details: unknown
  /** For `InvalidInput`, the dotted path of the offending value. */
  readonly field: string | undefined

  constructor({ code, message, retryable = false, details, field }: Failure, cause?: unknown) {
    super(message, cause === undefined ? undefined : { cause })
    this.code = code
    this.retryable = retryable
    this.details = details
    this.field = field
  }
}

export const unavailable = (message: string, cause?: unknown): RoomkeeperError =>
  new RoomkeeperError({ code: "Unavailable", message, retryable: true }, cause)

export const timedOut = (timeoutMs: number, last: RoomkeeperError | undefined): RoomkeeperError =>
  unavailable(`No answer came in ${timeoutMs} ms.${last ? ` ${last.message}` : ""}`, last)

/** Not retryable: a new call would be a new command, and both might be applied. */
export const outcomeUnknown = (what: string, cause: RoomkeeperError): RoomkeeperError => {
  const message = `It is not known whether ${what} took effect. ${cause.message}`
  return new RoomkeeperError({ code: "OutcomeUnknown", message }, cause)
}

export const invalidInput = (message: string, field: string, cause?: unknown): RoomkeeperError =>
  new RoomkeeperError({ code: "InvalidInput", message, field }, cause)

/** A browser makes a refused origin look just like a server that is down. */
export const unreachable = (url: string, cause?: unknown): RoomkeeperError => {
  const origin = globalThis.location?.origin
  const isForeign = origin !== undefined && origin !== new URL(url).origin
  const hint = isForeign ? `, or it lacks --cors-origin ${origin}` : ""
  return unavailable(`${url} cannot be reached${hint}.`, cause)
}

/** Anything that the server did not say itself, such as a network's error, is an outage. */
export const failureAt = (url: string, thrown: unknown): RoomkeeperError =>
  thrown instanceof RoomkeeperError ? thrown : unreachable(url, thrown)
