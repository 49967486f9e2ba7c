/** The schema of what a room holds: its state, or the entries of one collection. */
import { Schema, type SchemaAST } from "effect"
import type { PureSchema } from "./codec.ts"
import { freeze } from "./freeze.ts"
import { checkFor, type Tally } from "./incremental.ts"
import type { Fields, Json } from "./json.ts"
import { type Checked, type RoundTrip, roundTrip } from "./round-trip.ts"
import { isContainer, isFreezable, noteWrappers } from "./shapes.ts"

export interface Stored extends Omit<RoundTrip, "check"> {
  /** Throws a `Misfit`. What the value shares with `before` is not looked at again. */
  readonly check: (value: unknown, before?: Checked) => Checked & Readonly<Tally>
  /** Absent if freezing protects all of a value. Otherwise this gives a copy that may be changed. */
  readonly copy: ((checked: Checked) => unknown) | undefined
}

/** Loads anew only those fields of a struct that freezing does not protect. */
const copier = (subject: string, ast: SchemaAST.AST): Stored["copy"] => {
  if (isFreezable(ast)) return undefined
  const { decode } = roundTrip(subject, ast)
  if (!isContainer(ast) || ast._tag === "Arrays" || ast.indexSignatures.length > 0) {
    return ({ json }) => freeze(decode(json))
  }
  const exposed = ast.propertySignatures.flatMap(({ name, type }) => {
    const copy = copier(subject, type)
    return copy === undefined ? [] : [{ name: name as string, copy }]
  })
  return ({ value, json }) => {
    const [fields, saved] = [{ ...(value as Fields) }, json as Record<string, Json>]
    for (const { name, copy } of exposed) {
      if (!Object.hasOwn(fields, name)) continue
      if (!Object.hasOwn(saved, name)) return freeze(decode(json))
      fields[name] = copy({ value: fields[name], json: saved[name]! })
    }
    return Object.freeze(fields)
  }
}

export const stored = (subject: string, schema: PureSchema): Stored => {
  const { ast } = Schema.toCodecJson(schema)
  const whole = roundTrip(subject, ast)
  const incremental = checkFor(ast)
  // A recursive schema may name a constant that is set only after its machine is defined.
  let copying: { readonly copy: Stored["copy"] } | undefined
  let isNoted = false
  const checkByParts = (given: unknown, before?: Checked): (Checked & Tally) | undefined => {
    if (!isNoted) noteWrappers(schema.ast)
    isNoted = true
    const tally: Tally = { addedBytes: 0, changedLists: [] }
    try {
      const { value, json } = incremental(given, before, tally, 1)
      return { value, json, addedBytes: tally.addedBytes, changedLists: tally.changedLists }
    } catch {
      return undefined
    }
  }
  return {
    decode: whole.decode,
    // Plain JSON is its own saved form, which the check finds out sooner than a parser does.
    encode: (value) => checkByParts(value)?.json ?? whole.encode(value),
    get copy() {
      return (copying ??= { copy: copier(subject, ast) }).copy
    },
    check: (given, before) =>
      checkByParts(given, before) ?? {
        ...whole.check(given, 1),
        addedBytes: Infinity,
        changedLists: []
      }
  }
}
