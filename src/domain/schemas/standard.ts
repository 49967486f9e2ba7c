/** Runs a Standard Schema, such as Zod's or Valibot's, as a codec. It parses, and cannot encode. */
import type { StandardSchemaV1 } from "@standard-schema/spec"
import { Option, Predicate, Result, Schema } from "effect"
import { type Codec, Misfit, type PureSchema } from "../values/codec.ts"
import { isPlainObject, type Json, toJson } from "../values/json.ts"
import { difference } from "../values/round-trip.ts"
import { shapeOf, type Side } from "./describe.ts"

export const isStandard = (value: unknown): value is StandardSchemaV1 =>
  Predicate.hasProperty(value, "~standard") &&
  Predicate.isFunction(Object(value["~standard"]).validate)

export type Parse = (given: unknown) => unknown

/** Its result throws a `Misfit` that names the field. */
export const parserOf =
  (subject: string, schema: StandardSchemaV1): Parse =>
  (given) => {
    const result = schema["~standard"].validate(given)
    if (Predicate.isPromiseLike(result)) {
      // Its failure would otherwise end the process. Zod hands over what a check throws this way too.
      result.then(undefined, () => {})
      throw new TypeError(
        `${subject}: the schema is async, or one of its checks has thrown. It must answer at once`
      )
    }
    if (!result.issues) return result.value
    const [{ path = [], message } = { message: "it was refused" }] = result.issues
    const field = Array.from(path, (part) => String(typeof part === "object" ? part.key : part))
    throw new Misfit(subject, field.join("."), message)
  }

/** As `toJson`, but a Date becomes its text. */
const withDatesAsText = (value: unknown): Json => {
  const text = JSON.stringify(value ?? null, (_, item: unknown) =>
    Array.isArray(item) || isPlainObject(item) || item === undefined ? item : toJson(item)
  )
  return JSON.parse(text)
}

/** No input arrives as `{}` or `null`, where such a schema expects `undefined`. */
const orNothing =
  (parse: Parse): Parse =>
  (json) => {
    try {
      return parse(json)
    } catch (misfit) {
      if (json !== null && !(isPlainObject(json) && Object.keys(json).length === 0)) throw misfit
      return Result.getOrThrowWith(
        Result.try(() => parse(undefined)),
        () => misfit
      )
    }
  }

/** Keeps the simulator from drawing what the schema's own checks refuse. */
const narrowed = (shape: PureSchema, decode: Parse): PureSchema => {
  const { ast } = shape
  const fits = (json: unknown) =>
    Result.match(
      Result.try(() => decode(json)),
      { onSuccess: () => true, onFailure: (cause) => !(cause instanceof Misfit) }
    )
  const root = Schema.make<Schema.Codec<unknown>>(ast._tag === "Suspend" ? ast.thunk() : ast)
  return root.check(Schema.makeFilter(fits))
}

const UNTOLD =
  "Its library gives no JSON Schema for it. With zod/mini, give the machine z.toJSONSchema(schema)."

const untold: PureSchema = Schema.declare(Predicate.isUnknown, {
  toCodecJson: () => undefined,
  toCodecArbitrary: () => {
    throw new Error(UNTOLD)
  }
})

const describing = (schema: StandardSchemaV1, side: Side, decode: Parse): (() => PureSchema) => {
  let described: PureSchema | undefined
  return () => {
    if (described !== undefined) return described
    const shape = shapeOf(schema, side)
    return (described = !shape ? untold : side === "input" ? narrowed(shape, decode) : shape)
  }
}

/**
 * For what may be saved and parsed again. It saves the parsed value, so that a default is settled once.
 * If a second parse would change that, it saves what was given, so that a transform is applied once.
 */
export const standardInput = (subject: string, schema: StandardSchemaV1): Codec => {
  const decode = orNothing(parserOf(subject, schema))
  const described = describing(schema, "input", decode)
  const stripped = (given: unknown) =>
    Option.getOrElse(Schema.decodeUnknownOption(described())(given), () => given)
  return {
    get schema() {
      return described()
    },
    decode,
    encode: (value, sent) => {
      const given = sent === undefined ? value : sent
      const parsed = sent === undefined ? decode(given) : value
      for (const candidate of [() => parsed, () => stripped(given), () => given]) {
        const json = Result.try(() => withDatesAsText(candidate()))
        const loaded = Result.flatMap(json, (saved) => Result.try(() => decode(saved)))
        if (Result.isSuccess(loaded) && difference(parsed, loaded.success) === undefined) {
          return Result.getOrThrow(json)
        }
      }
      throw new Misfit(subject, "", "it would be another value once it is saved as JSON")
    }
  }
}

/** For what goes to clients as it was parsed. `side` is the one that the API's document shows. */
export const standardShown = (subject: string, schema: StandardSchemaV1, side: Side): Codec => {
  const decode = orNothing(parserOf(subject, schema))
  const described = describing(schema, side, decode)
  return {
    get schema() {
      return described()
    },
    decode,
    encode: (value, sent) => withDatesAsText(sent === undefined ? decode(value) : value)
  }
}
