/** The one place that tells Effect's schemas from Standard Schemas. All else knows only codecs. */
import { Schema } from "effect"
import { type Codec, inputCodec, type PureSchema } from "../values/codec.ts"
import { type Stored, stored } from "../values/stored.ts"
import { obstaclesIn, type Side } from "./describe.ts"
import { standardStored } from "./standard-stored.ts"
import { isStandard, standardInput, standardShown } from "./standard.ts"
import type { AnySchema } from "./types.ts"

const isEffects = (value: unknown): value is PureSchema => Schema.isSchema(value)

export const isSchema = (value: unknown): value is AnySchema =>
  isEffects(value) || isStandard(value)

/** `part` names the schema in a mistake of the definition, and `subject` a value that misfits. */
type Compile<A> = (part: string, subject: string, schema: AnySchema) => A

export interface Compilers {
  /** For a state or an entry. */
  readonly stored: Compile<Stored>
  /** For what comes as JSON, from a client or from the store. */
  readonly input: Compile<Codec>
  readonly event: Compile<Codec>
  readonly signal: Compile<Codec>
}

export const compilersFor = (mistake: (problem: string) => Error): Compilers => {
  /** `allowed` has the sides that must be JSON, each with the other kinds that it may hold. */
  const compiler =
    <A>(
      effects: (subject: string, schema: PureSchema) => A,
      standard: (subject: string, schema: Exclude<AnySchema, PureSchema>) => A,
      allowed: Partial<Record<Side, ReadonlyArray<string>>>
    ): Compile<A> =>
    (part, subject, schema) => {
      if (isEffects(schema)) return effects(subject, schema)
      for (const side of ["input", "output"] as const) {
        for (const { field, kind } of obstaclesIn(schema, side)) {
          const where = `the schema of ${part}${field && `, at "${field}",`}`
          if (kind === "async") throw mistake(`${where} is async. It must answer at once`)
          if (allowed[side]?.includes(kind) ?? true) continue
          throw mistake(
            `${where} is a ${kind}, which cannot be saved or sent as JSON. Use text, numbers, lists and objects, or Effect's Schema`
          )
        }
      }
      return standard(subject, schema)
    }
  return {
    stored: compiler(stored, standardStored, { input: [], output: [] }),
    input: compiler(inputCodec, standardInput, { input: [] }),
    event: compiler(inputCodec, (...all) => standardShown(...all, "output"), { output: ["date"] }),
    signal: compiler(inputCodec, (...all) => standardShown(...all, "input"), {
      input: [],
      output: ["date"]
    })
  }
}
