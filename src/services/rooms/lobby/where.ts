/** Checks the filter of a list or a quick match. */
import { Result } from "effect"
import { InvalidInput } from "../../../domain/errors.ts"
import { limits } from "../../../domain/limits.ts"
import type { Where } from "../../../domain/people.ts"
import { isPlainObject } from "../../../domain/values/json.ts"

const invalid = (problem: string, field = "where") =>
  Result.fail(new InvalidInput({ message: `"where" ${problem}.`, field }))

const isScalar = (value: unknown): boolean =>
  value === null ||
  typeof value === "string" ||
  typeof value === "boolean" ||
  Number.isFinite(value)

export const checkWhere = (given: unknown = {}): Result.Result<Where, InvalidInput> => {
  if (!isPlainObject(given)) return invalid("must be an object")
  const fields = Object.entries(given)
  if (fields.length > limits.whereFields) {
    return invalid(`may have ${limits.whereFields} fields at most`)
  }
  const misfit = fields.find(([, value]) => !isScalar(value))
  if (misfit !== undefined) {
    const field = `where.${misfit[0].slice(0, 64)}`
    return invalid("may hold only strings, numbers, booleans and null", field)
  }
  return Buffer.byteLength(JSON.stringify(given)) > limits.listingBytes
    ? invalid(`may take ${limits.listingBytes} bytes at most`)
    : Result.succeed(given as Where)
}
