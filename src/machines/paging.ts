/** Lists of entries that are numbered in the order of their creation. */
import { Schema } from "effect"
import type { ReadonlyEntries } from "../domain/entries.ts"

export const DEFAULT_PAGE = 1000

export const LARGEST_PAGE = 10_000

/** A page ends early once its text is this long, however many items were asked for. */
const PAGE_CHARACTERS = 4 * 1024 * 1024

export const PageRequest = Schema.Struct({
  /** The `next` of the page before. */
  after: Schema.optionalKey(Schema.Natural),
  limit: Schema.optionalKey(
    Schema.Int.check(Schema.isBetween({ minimum: 1, maximum: LARGEST_PAGE }))
  )
})

/** Padded, so that keys sort as their numbers do. */
export const numberedKey = (number: number): string => String(number).padStart(16, "0")

/** New items only ever go last, so paging gives each item once while others are added. */
export const pageOf = <Item>(
  entries: ReadonlyEntries<Item>,
  { after = 0, limit = DEFAULT_PAGE }: typeof PageRequest.Type,
  lengthOf: (item: Item) => number
): { readonly items: ReadonlyArray<Item>; readonly next: number | null } => {
  const items: Array<Item> = []
  let characters = 0
  let last = after
  for (const [key, item] of entries.range({ after: numberedKey(after) })) {
    if (items.length === limit || characters > PAGE_CHARACTERS) return { items, next: last }
    items.push(item)
    characters += lengthOf(item)
    last = Number(key)
  }
  return { items, next: null }
}
