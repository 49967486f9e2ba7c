/** The types of a schema that a machine is given: Effect's, or a Standard Schema such as Zod's. */
import type { StandardSchemaV1 } from "@standard-schema/spec"
import type { DateTime } from "effect"
import type { NotJson } from "../machine/mistakes.ts"
import type { PureSchema } from "../values/codec.ts"

export type AnySchema<Type = unknown> = PureSchema<Type> | StandardSchemaV1<unknown, Type>

type Standard<S, Side extends "input" | "output"> = S extends PureSchema
  ? unknown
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

/** What a client hears of an event or a signal. */
export type HeardAs<S> = OrNull<InJson<Effects<S, "Encoded"> & Standard<S, "output">>>

type OrNull<T> = unknown extends T ? T : T extends void ? null : T

type InJson<T> = [NotJson<T, "">] extends [never]
  ? T
  : T extends Date | DateTime.DateTime | URL | Uint8Array | bigint
    ? string
    : T extends ReadonlyMap<infer Key, infer Value>
      ? ReadonlyArray<readonly [InJson<Key>, InJson<Value>]>
      : T extends ReadonlySet<infer Item>
        ? ReadonlyArray<InJson<Item>>
        : T extends { readonly toJSON: unknown }
          ? unknown
          : { [Key in keyof T]: InJson<T[Key]> }
