/** Reads a request's body as JSON, whatever its `Content-Type` says: `curl -d` calls it a form. */
import { toIncomingMessage } from "@effect/platform-node/NodeHttpServerRequest"
import { Effect } from "effect"
import { decoderFor, type PureSchema } from "../../domain/values/codec.ts"
import { InvalidInput } from "../../domain/errors.ts"
import { type Json, parseJson } from "../../domain/values/json.ts"
import { limits } from "../../domain/limits.ts"
import { type HttpFailure, problem } from "./problems.ts"
import type { Request } from "./route.ts"

/** In HTTP/2, which a program's own server may speak, no header has to announce one. */
const hasBody = (request: Request): boolean => {
  const { "content-length": length, "transfer-encoding": encoding } = request.headers
  if (encoding !== undefined) return true
  return length === undefined ? toIncomingMessage(request).httpVersionMajor > 1 : Number(length) > 0
}

const invalid = (message: string) => new InvalidInput({ message, field: "" })

const tooLarge = () =>
  problem(413, "BodyTooLarge", `A body may have at most ${limits.messageBytes} bytes.`)

/** The server's `MaxBodySize` stops a body whose length was not declared. */
export const readBytes = (request: Request): Effect.Effect<ArrayBuffer, HttpFailure> => {
  if (!hasBody(request)) return Effect.succeed(new ArrayBuffer(0))
  if (Number(request.headers["content-length"]) > limits.messageBytes)
    return Effect.fail(tooLarge())
  return Effect.mapError(request.arrayBuffer, ({ reason }) =>
    reason._tag === "RequestParseError" && reason.reason === "BodyTooLarge"
      ? tooLarge()
      : invalid("The body ended early.")
  )
}

const utf8 = new TextDecoder("utf-8", { fatal: true })

/** A byte-order mark counts for more than the header. */
const charsetOf = (bytes: Uint8Array, contentType = ""): string => {
  if (bytes[0] === 0xef && bytes[1] === 0xbb) return "utf-8"
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return "utf-16le"
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return "utf-16be"
  return /;\s*charset\s*=\s*"?([\w:.-]+)/i.exec(contentType)?.[1]?.toLowerCase() ?? "utf-8"
}

const decodeText = (bytes: Uint8Array, charset: string): Effect.Effect<string, HttpFailure> => {
  try {
    const decoder = charset === "utf-8" ? utf8 : new TextDecoder(charset, { fatal: true })
    return Effect.succeed(decoder.decode(bytes))
  } catch (error) {
    return Effect.fail(
      error instanceof RangeError
        ? problem(415, "UnsupportedEncoding", `The charset ${charset} is unknown. Send UTF-8.`)
        : invalid(`The body is not valid ${charset}. Send UTF-8, or name the charset.`)
    )
  }
}

export const readText = (request: Request): Effect.Effect<string, HttpFailure> => {
  const { "content-encoding": encoding = "identity", "content-type": type } = request.headers
  if (encoding.toLowerCase() !== "identity") {
    return Effect.fail(problem(415, "UnsupportedEncoding", "Send the body uncompressed."))
  }
  return Effect.flatMap(readBytes(request), (buffer) => {
    const bytes = new Uint8Array(buffer)
    return decodeText(bytes, charsetOf(bytes, type))
  })
}

const nothing = Effect.succeed(undefined)

/** A body that is absent or blank gives `undefined`. */
export const readJson = (request: Request): Effect.Effect<Json | undefined, HttpFailure> =>
  hasBody(request)
    ? Effect.flatMap(readText(request), (text) =>
        text.trim() === "" ? nothing : Effect.fromResult(parseJson(text))
      )
    : nothing

/** Reads a body that must fit `schema`. No body counts as `{}`. */
export const bodyReader = <Type>(
  schema: PureSchema<Type>
): ((request: Request) => Effect.Effect<Type, HttpFailure>) => {
  const decode = decoderFor("Invalid body", schema)
  return (request) =>
    Effect.flatMap(readJson(request), (json = {}) => Effect.fromResult(decode(json)))
}
