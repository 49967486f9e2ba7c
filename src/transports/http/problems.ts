/** Turns every failure into an `application/problem+json` response with a stable `code`. */
import { STATUS_CODES } from "node:http"
import { Data } from "effect"
import { HttpServerResponse, ProblemDetails } from "effect/http"
import type { RoomError } from "../../domain/errors.ts"
import { type Failure, failureOf } from "../../domain/wire.ts"

/** A failure with a status of its own, where the tag of a room's error does not decide it. */
export class Problem extends Data.TaggedError("Problem")<{
  readonly status: number
  readonly failure: Failure
}> {}

export type HttpFailure = RoomError | Problem

export const problem = (status: number, code: string, message: string): Problem =>
  new Problem({ status, failure: { code, message, retryable: status === 503 } })

export const withStatus = (status: number, error: RoomError): Problem =>
  new Problem({ status, failure: failureOf(error) })

const statuses: Readonly<Record<RoomError["_tag"], number>> = {
  InvalidInput: 400,
  InvalidToken: 401,
  Unauthenticated: 401,
  SeatRequired: 401,
  Kicked: 401,
  OperatorOnly: 403,
  NoSpectators: 403,
  UnknownMachine: 404,
  UnknownCommand: 404,
  RoomNotFound: 404,
  RoomFull: 409,
  RoomClosed: 409,
  RoomOver: 409,
  SeatTakenOver: 409,
  Rejected: 409,
  StaleVersion: 412,
  KeyReused: 422,
  RateLimited: 429,
  RuleFailed: 500,
  StateTooLarge: 500,
  TooManyTimers: 500,
  OutboxFull: 500,
  OutboxItemTooLarge: 500,
  OutboxPending: 409,
  RoomUnreadable: 500,
  Overloaded: 503,
  StoreFailed: 503,
  OutcomeUnknown: 503,
  Unavailable: 503
}

export const problemBody = (error: HttpFailure): ProblemDetails.ProblemDetails => {
  const { status, failure } =
    error._tag === "Problem" ? error : { status: statuses[error._tag], failure: failureOf(error) }
  const { message: detail, ...members } = failure
  return { type: ProblemDetails.blankType, title: STATUS_CODES[status], status, detail, ...members }
}

export const problemResponse = (error: HttpFailure): HttpServerResponse.HttpServerResponse => {
  const body = problemBody(error)
  return HttpServerResponse.setHeaders(ProblemDetails.toResponse(body), {
    "www-authenticate": body.status === 401 ? "Bearer" : undefined,
    "retry-after": body["retryable"] ? "1" : undefined
  })
}
