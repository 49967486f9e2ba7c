/** Reads a client's WebSocket frame, and makes the bytes of one of ours. */
import { Predicate, Result } from "effect"
import { InvalidInput } from "../../domain/errors.ts"
import { parseJson } from "../../domain/values/json.ts"
import { type ClientFrame, clientFrames } from "../../domain/wire.ts"
import { decoderFor } from "../../domain/values/codec.ts"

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

/** A ping with no payload (RFC 6455, 5.5.2), as a Latin-1 string. */
export const PING_FRAME = "\x89\x00"

const FINAL_TEXT = 0x81

/**
 * A text frame (RFC 6455, 5.2) as a Latin-1 string. `ws` would write a frame as two chunks, while
 * strings can be joined into one write for all the frames of a tick.
 */
export const textFrame = (text: string): string => {
  const length = Buffer.byteLength(text)
  const bytes = length === text.length ? text : Buffer.from(text).toString("latin1")
  if (length < 126) return String.fromCharCode(FINAL_TEXT, length) + bytes
  const low = [(length >>> 8) & 255, length & 255]
  const size =
    length < 65_536
      ? [126, ...low]
      : [127, 0, 0, 0, 0, length >>> 24, (length >>> 16) & 255, ...low]
  return String.fromCharCode(FINAL_TEXT, ...size) + bytes
}
