/** Schemas for what people type into the built-in services. */
import { Schema } from "effect"

export const SomeText: Schema.String = Schema.String.check(
  Schema.isPattern(/\S/u, { message: "Expected text that is not blank" })
)

export const Email: Schema.String = Schema.String.check(
  Schema.isPattern(/^[^\s@]+@[^\s@]+$/u, { message: "Expected an email address" })
)
