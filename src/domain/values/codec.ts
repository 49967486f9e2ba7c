/** Turns a machine's schemas into parsers to and from JSON, compiled once. */
import { Cause, Result, Schema, SchemaAST, SchemaIssue, SchemaParser } from "effect"
import { SchemaJITCompiler } from "effect/schema"
import { InvalidInput } from "../errors.ts"
import type { Json } from "./json.ts"

/** A schema that needs no services. */
export type PureSchema<Type = unknown> = Schema.ConstraintCodec<Type, unknown>

/** Thrown by a codec when a value does not fit its schema. */
export class Misfit extends Error {
  /** The dotted path of the offending value, or empty for the value as a whole. */
  readonly field: string

  constructor(subject: string, field: string, problem: string) {
    super(field === "" ? `${subject}: ${problem}` : `${subject}, at "${field}": ${problem}`)
    this.name = "Misfit"
    this.field = field
  }
}

export interface Codec {
  /** What it takes, for documents and for the simulator. */
  readonly schema: PureSchema
  readonly decode: (json: unknown) => unknown
  /** For a value that `decode` gave, pass what was `sent` too: not every schema runs backwards. */
  readonly encode: (value: unknown, sent?: unknown) => Json
}

const formatIssue = SchemaIssue.makeFormatterStandardSchemaV1()

const explained =
  <A>(subject: string, parse: (input: unknown) => A) =>
  (input: unknown): A => {
    try {
      return parse(input)
    } catch (error) {
      if (!(error instanceof Error)) throw error
      // What a schema's own code has thrown says more than the parser's wrapping of it.
      if (Cause.isCause(error.cause)) throw Cause.squash(error.cause)
      if (!SchemaIssue.isIssue(error.cause)) throw error
      const [first] = formatIssue(error.cause).issues
      const path = (first?.path ?? []).map((part) =>
        String(typeof part === "object" ? part.key : part)
      )
      throw new Misfit(subject, path.join("."), first?.message ?? error.message)
    }
  }

export const makeCodec = (
  subject: string,
  schema: PureSchema,
  options?: SchemaAST.ParseOptions
): Codec => {
  const json = Schema.toCodecJson(schema)
  SchemaJITCompiler.enable(json.ast)
  SchemaJITCompiler.enable(SchemaAST.flip(json.ast))
  return {
    schema,
    decode: explained(subject, SchemaParser.decodeUnknownSync(json, options)),
    encode: explained(subject, SchemaParser.encodeUnknownSync(json, options))
  }
}

/** For what clients send. Unknown fields are ignored, so a newer client works with old rules. */
export const inputCodec = (subject: string, schema: PureSchema): Codec => makeCodec(subject, schema)

/** Compiles a schema of plain JSON, when it is first used, into a check whose error names the field. */
export const decoderFor = <Type>(
  subject: string,
  schema: PureSchema<Type>
): ((json: unknown) => Result.Result<Type, InvalidInput>) => {
  let decode: ((json: unknown) => Type) | undefined
  return (json) => {
    if (decode === undefined) {
      SchemaJITCompiler.enable(schema.ast)
      decode = explained(subject, SchemaParser.decodeUnknownSync(schema))
    }
    try {
      return Result.succeed(decode(json))
    } catch (error) {
      if (!(error instanceof Misfit)) throw error
      return Result.fail(new InvalidInput({ message: error.message, field: error.field }))
    }
  }
}
