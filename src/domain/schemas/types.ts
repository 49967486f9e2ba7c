/** The types of a schema that a machine is given: Effect's, or a Standard Schema such as Zod's. */
import type { StandardSchemaV1 } from "@standard-schema/spec"
import type { PureSchema } from "../values/codec.ts"

export type AnySchema<Type = unknown> = PureSchema<Type> | StandardSchemaV1<unknown, Type>

type Standard<S, Side extends "input" | "output", Otherwise = unknown> = S extends PureSchema
  ? Otherwise
  : S extends StandardSchemaV1
    ? NonNullable<S["~standard"]["types"]>[Side]
    : never

/** Not a conditional type, so that it is still `S["Type"]` in a function that is generic in `S`. */
type Effects<S, Side extends "Type" | "Encoded"> = (S & Record<Side, unknown>)[Side]

/** What a rule gets. */
export type TypeOf<S> = Effects<S, "Type"> & Standard<S, "output">

/** What a client sends. */
export type SentAs<S> = Effects<S, "Encoded"> & Standard<S, "input">

/** What a rule gives. A Standard Schema runs one way only, so a rule gives it what a client would. */
export type GivenAs<S> = Effects<S, "Type"> & Standard<S, "input">
