/** Reads the query of a request, and answers a list one page at a time. */
import { Effect } from "effect"
import { HttpServerResponse } from "effect/http"
import { InvalidInput } from "../../domain/errors.ts"
import { DEFAULT_PAGE, LARGEST_PAGE } from "../../machines/paging.ts"
import { type Call, linkTo, pathOf } from "./route.ts"

const invalid = (field: string, expected: string) =>
  Effect.fail(new InvalidInput({ message: `?${field}= must be ${expected}.`, field }))

/** A parameter that must match `pattern`, if it is given at all. */
export const textParameter = (
  { query }: Call,
  name: string,
  pattern: RegExp,
  expected: string
): Effect.Effect<string | undefined, InvalidInput> => {
  const value = query[name]
  if (value === undefined || value === "") return Effect.undefined
  if (typeof value !== "string") return invalid(name, "given once")
  return pattern.test(value) ? Effect.succeed(value) : invalid(name, expected)
}

export const numberParameter = (
  call: Call,
  name: string
): Effect.Effect<number | undefined, InvalidInput> =>
  Effect.map(textParameter(call, name, /^\d{1,15}$/, "a whole number"), (text) =>
    text === undefined ? undefined : Number(text)
  )

/** A larger limit than the largest page gets the largest page, and a link to the rest. */
export const limitOf = (call: Call): Effect.Effect<number, InvalidInput> =>
  Effect.flatMap(numberParameter(call, "limit"), (limit = DEFAULT_PAGE) =>
    limit === 0 ? invalid("limit", "1 or more") : Effect.succeed(Math.min(limit, LARGEST_PAGE))
  )

/** `next` is the query of the next page, if there is one. */
export const pageResponse = (
  { request }: Call,
  items: ReadonlyArray<unknown>,
  next: Readonly<Record<string, string | number>> | undefined
): HttpServerResponse.HttpServerResponse => {
  if (next === undefined) return HttpServerResponse.jsonUnsafe(items)
  const query = new URLSearchParams(Object.entries(next).map(([name, at]) => [name, String(at)]))
  const link = `<${linkTo(request, pathOf(request).replace(/\/+/g, "/"))}?${query}>; rel="next"`
  return HttpServerResponse.jsonUnsafe(items, { headers: { link } })
}

/** Fetches one item more than the limit, to learn whether another page follows. */
export const paged = Effect.fnUntraced(function* <Item, E>(
  call: Call,
  fetch: (limit: number) => Effect.Effect<ReadonlyArray<Item>, E>,
  cursorAt: (last: Item) => Readonly<Record<string, string | number>>
): Effect.fn.Return<HttpServerResponse.HttpServerResponse, E | InvalidInput> {
  const limit = yield* limitOf(call)
  const items = yield* fetch(limit + 1)
  const next = items.length > limit ? { ...cursorAt(items[limit - 1]!), limit } : undefined
  return pageResponse(call, items.slice(0, limit), next)
})
