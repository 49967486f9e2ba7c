/**
 * The terms under which a store indexes a listing. Common values can make a rare combination, so an
 * index of single fields would not do: each combination of fields has a term of its own.
 */
import { hash } from "node:crypto"
import { limits } from "../../domain/limits.ts"
import type { Where } from "../../domain/people.ts"
import type { Json } from "../../domain/values/json.ts"

/** The scalar fields as text, in one order. */
const fieldsOf = (listing: Json): Array<string> =>
  Object.entries(listing ?? {})
    .filter(([, value]) => value === null || typeof value !== "object")
    .map((field) => JSON.stringify(field))
    .sort()

/** 52 bits, which a number holds exactly. */
const termOf = (parts: ReadonlyArray<string>): number =>
  Number.parseInt(hash("sha256", parts.join("\n"), "hex").slice(0, 13), 16)

const singles = (machine: string, fields: ReadonlyArray<string>): Array<number> =>
  fields.map((field) => termOf([machine, "single", field]))

/** A listing with too many fields to combine has a term for each one alone. */
export const termsOf = (machine: string, listing: Json): Array<number> => {
  const fields = fieldsOf(listing)
  if (fields.length > limits.combinedListingFields) return singles(machine, fields)
  return Array.from({ length: 2 ** fields.length - 1 }, (_, index) =>
    termOf([machine, ...fields.filter((_, at) => (index + 1) & (1 << at))])
  )
}

/** A listing matches if it has the `combined` term, or else all of the `single` ones. */
export const termsFor = (
  machine: string,
  where: Where
): { readonly combined: number; readonly single: ReadonlyArray<number> } => {
  const fields = fieldsOf(where)
  return { combined: termOf([machine, ...fields]), single: singles(machine, fields) }
}
