/** Describes errors once: one schema, and one response for each status, to which endpoints refer. */
import { Schema } from "effect"
import { ProblemDetails } from "effect/http"

export const Problem = Schema.Struct({
  type: Schema.String,
  title: Schema.String,
  status: Schema.Int,
  detail: Schema.String,
  code: Schema.String.annotate({ description: "Stable. A rule's rejection has the rule's code." }),
  retryable: Schema.Boolean,
  rejected: Schema.optionalKey(Schema.Literal(true)),
  details: Schema.optionalKey(Schema.Json),
  field: Schema.optionalKey(
    Schema.String.annotate({ description: "The dotted path of the invalid value" })
  )
}).annotate({ identifier: "Problem" })

const meanings = {
  400: "The body, the query or a header is invalid",
  401: "The token is missing or wrong",
  403: "This caller, origin or host is not allowed",
  404: "The room or the item does not exist",
  409: "A rule said no, or the room does not allow this now",
  412: "If-Match is out of date",
  413: "The body is too large",
  415: "The body is compressed, or its charset is unknown",
  422: "The Idempotency-Key was used for another request",
  429: "Too many requests. Retry later.",
  431: "The headers are too large",
  500: "A rule or the server failed. The server's log says why.",
  503: "The server is busy or stopping, or cannot save. Retry with the same key."
}

export type Status = keyof typeof meanings

export const ANY_ROUTE: ReadonlyArray<Status> = [403, 431, 500, 503]
/** Wrong guesses at the operator's token are rate limited. */
export const WITH_TOKEN: ReadonlyArray<Status> = [401, 429]
export const WITH_BODY: ReadonlyArray<Status> = [400, 413, 415]
/** A change that takes `If-Match` and `Idempotency-Key`. */
export const CONDITIONAL: ReadonlyArray<Status> = [400, 412, 422]

const content = {
  [ProblemDetails.contentType]: { schema: { $ref: "#/components/schemas/Problem" } }
}

/** The document's `components.responses`. */
export const problemResponses: Readonly<Record<string, object>> = Object.fromEntries(
  Object.entries(meanings).map(([status, description]) => [
    `Problem${status}`,
    { description, content }
  ])
)

export const problemsOf = (statuses: ReadonlyArray<Status>): Readonly<Record<string, object>> =>
  Object.fromEntries(
    statuses.map((status) => [status, { $ref: `#/components/responses/Problem${status}` }])
  )
