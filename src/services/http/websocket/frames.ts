/** Reads a client's WebSocket frame. */
import { Predicate, Result } from "effect"
import { InvalidInput } from "../../../domain/errors.ts"
import { parseJson } from "../../../domain/json.ts"
import { type ClientFrame, clientFrames } from "../../../domain/wire.ts"
import { decoderFor } from "../body.ts"

/** An unusable frame waits its turn like any other, so that answers keep the order of requests. */
export type Incoming =
  | ClientFrame
  | { readonly type: "invalid"; readonly id: number | null; readonly error: InvalidInput }

const decoders = new Map<unknown, (json: unknown) => Result.Result<ClientFrame, InvalidInput>>(
  Object.entries(clientFrames).map(([type, schema]) => [
    type,
    decoderFor<ClientFrame>(`Invalid ${type} frame`, schema)
  ])
)

const decode = (json: unknown): Result.Result<ClientFrame, InvalidInput> => {
  const decoder = decoders.get(Predicate.isObject(json) ? json["type"] : undefined)
  if (decoder !== undefined) return decoder(json)
  const message = `A frame is an object whose type is one of: ${[...decoders.keys()].join(", ")}.`
  return Result.fail(new InvalidInput({ message, field: "type" }))
}

/** Even a frame that is too deep or misshapen may say which request it is. */
const idIn = (text: string): number | null => {
  const id: unknown = Result.getOrNull(Result.try(() => JSON.parse(text.trim()).id))
  return Predicate.isNumber(id) ? id : null
}

export const readFrame = (text: string): Incoming => {
  const frame = Result.flatMap(parseJson(text), decode)
  return Result.isSuccess(frame)
    ? frame.success
    : { type: "invalid", id: idIn(text), error: frame.failure }
}
