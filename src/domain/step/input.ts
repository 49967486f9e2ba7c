/** Checks what a client has sent against the machine's schema for it. */
import { Result } from "effect"
import { InvalidInput } from "../errors.ts"
import type { Rules } from "../machine/rules.ts"
import { type Codec, Misfit } from "../values/codec.ts"
import type { Json } from "../values/json.ts"

export interface Input {
  /** What the rule gets. */
  readonly value: unknown
  /** What is noted with the change. For history, which is saved, only what the schema names. */
  readonly kept: Json
}

const NO_INPUT = Result.succeed({ value: undefined, kept: null })

/** No input counts as `{}`. It throws if the schema's own code does. */
export const decodeInput = (
  rules: Rules,
  codec: Codec | undefined,
  given: unknown
): Result.Result<Input, InvalidInput> => {
  if (codec === undefined) return NO_INPUT
  try {
    const value = codec.decode(given === undefined ? {} : given)
    // The input has passed its schema's JSON codec. A schema that only decodes leaves nothing to keep.
    const kept =
      given === undefined || !rules.definition.history
        ? ((given ?? null) as Json)
        : Result.getOrNull(Result.try(() => codec.encode(value, given)))
    return Result.succeed({ value, kept })
  } catch (cause) {
    if (!(cause instanceof Misfit)) throw cause
    return Result.fail(new InvalidInput({ message: cause.message, field: cause.field }))
  }
}
