/** What the descriptions of all endpoints share: errors, conditional headers and paging. */
import { type Context, Schema } from "effect"
import { ProblemDetails } from "effect/http"
import { HttpApiSchema, OpenApi } from "effect/http-api"
import { DEFAULT_PAGE } from "../../../machines/paging.ts"

const optionalText = (description: string) =>
  Schema.optionalKey(Schema.String.annotate({ description }))

const Problem = Schema.Struct({
  title: Schema.String,
  status: Schema.Int,
  detail: Schema.String,
  code: Schema.String.annotate({ description: "Stable. A rule's rejection has the rule's code." }),
  retryable: Schema.Boolean,
  rejected: Schema.optionalKey(Schema.Literal(true)),
  details: Schema.optionalKey(Schema.Json),
  field: optionalText("The dotted path of the invalid value")
}).annotate({ identifier: "Problem" })

export const problems = (...statuses: ReadonlyArray<number>): ReadonlyArray<typeof Problem> =>
  statuses.map((status) =>
    Problem.pipe(
      HttpApiSchema.asJson({ contentType: ProblemDetails.contentType }),
      HttpApiSchema.status(status)
    )
  )

export const retryHeader = {
  "idempotency-key": optionalText("A retry with the same key gets the first answer")
}

export const commandHeaders = {
  ...retryHeader,
  "if-match": optionalText("The ETag that must still be current")
}

export const pageQuery = {
  limit: Schema.optionalKey(Schema.Int.annotate({ default: DEFAULT_PAGE })),
  after: optionalText("From the Link header of the page before")
}

/** `needs` says whose bearer token the endpoint takes. */
export const about = (
  summary: string,
  options: {
    readonly needs?: ReadonlyArray<"operator" | "seat" | "user" | "nobody">
    readonly optionalBody?: boolean
  } = {}
): Context.Context<never> =>
  OpenApi.annotations({
    summary,
    transform: (operation) => ({
      ...operation,
      security: (options.needs ?? []).map((who) => (who === "nobody" ? {} : { [who]: [] })),
      ...(options.optionalBody && { requestBody: { ...operation["requestBody"], required: false } })
    })
  })
