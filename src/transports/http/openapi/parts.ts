/** What the descriptions of all endpoints share: tokens, statuses, headers and paging. */
import { type Context, Schema } from "effect"
import { OpenApi } from "effect/http-api"
import { DEFAULT_PAGE } from "../../../machines/paging.ts"
import { ANY_ROUTE, problemsOf, type Status, WITH_TOKEN } from "./errors.ts"

const optionalText = (description: string) =>
  Schema.optionalKey(Schema.String.annotate({ description }))

/** An object with these fields, which may have others. */
export const atLeast = (fields: Schema.Struct.Fields): Schema.Top =>
  Schema.StructWithRest(Schema.Struct(fields), [Schema.Record(Schema.String, Schema.Json)])

export const roomParams = { id: Schema.String }

export const Snapshot = Schema.Struct({ version: Schema.Int, view: Schema.Json })

export const Sent = Schema.Struct({ ...Snapshot.fields, reply: Schema.Json })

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

/** Whose bearer token an endpoint takes. */
export type Needs = ReadonlyArray<"operator" | "seat" | "user" | "nobody">

/** `fails` has the endpoint's own statuses. Those of every route, and of its `needs`, are added. */
export const about = (
  summary: string,
  fails: ReadonlyArray<Status> = [],
  { needs = [], optionalBody }: { readonly needs?: Needs; readonly optionalBody?: boolean } = {}
): Context.Context<never> =>
  OpenApi.annotations({
    summary,
    transform: (operation) => ({
      ...operation,
      security: needs.map((who) => (who === "nobody" ? {} : { [who]: [] })),
      responses: {
        ...operation["responses"],
        ...problemsOf([...ANY_ROUTE, ...(needs.length > 0 ? WITH_TOKEN : []), ...fails])
      },
      ...(optionalBody && { requestBody: { ...operation["requestBody"], required: false } })
    })
  })

/** `about`, for an endpoint that is the operator's. */
export const operators = (
  summary: string,
  fails?: ReadonlyArray<Status>,
  optionalBody = false
): Context.Context<never> => about(summary, fails, { needs: ["operator"], optionalBody })
