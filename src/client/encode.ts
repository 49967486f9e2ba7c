/** Turns a caller's values into JSON text that the server will be able to read. */
import { limits } from "../domain/limits.ts"
import { invalidInput, RoomkeeperError } from "./error.ts"

/** Room for the id and the retry key, which are added when a command is written. */
const ENVELOPE_BYTES = 128

/** What a value is, if JSON would turn it into another. Its `toJSON`, if any, has run already. */
const misfit = (value: unknown, isItem: boolean): string | undefined => {
  if (typeof value === "string" || typeof value === "boolean" || value === null) return undefined
  if (typeof value === "number") return Number.isFinite(value) ? undefined : String(value)
  if (value === undefined) return isItem ? "undefined in an array" : undefined
  if (typeof value !== "object") return `a ${typeof value}`
  const kind = Object.prototype.toString.call(value).slice("[object ".length, -1)
  if (kind === "Object" || kind === "Array") return undefined
  if (/^(Number|String|Boolean)$/.test(kind)) return misfit(value.valueOf(), isItem)
  // An instance is sent as its fields. These keep their contents elsewhere.
  const isOpaque = /^(Map|Set|Error)$/.test(kind) || ArrayBuffer.isView(value)
  return isOpaque || Object.keys(value).length === 0 ? `this ${kind}` : undefined
}

const stringify = (message: object): string => {
  const paths = new Map<unknown, string>()
  let path = ""
  // As in the server's errors, a field is named from the input or the options down.
  const field = () => path.replace(/^\.(\.(input|options)(\.|$)|\.)?/, "")
  function check(this: Record<string, unknown>, key: string, value: unknown): unknown {
    path = `${paths.get(this) ?? ""}.${key}`
    const isInvalidDate = value === null && this[key] instanceof Date
    const what = isInvalidDate ? "an invalid Date" : misfit(value, Array.isArray(this))
    if (what !== undefined) {
      const where = field() && `, at ${JSON.stringify(field())}`
      throw invalidInput(`Only JSON can be sent${where}: it cannot hold ${what}.`, field())
    }
    if (typeof value === "object") paths.set(value, path)
    return value
  }
  try {
    return JSON.stringify(message, check)
  } catch (cause) {
    if (cause instanceof RoomkeeperError) throw cause
    throw invalidInput(`Only JSON can be sent. ${String(cause)}`, field(), cause)
  }
}

/**
 * The server drops a connection over a frame that is too large. Resent for ever, such a command
 * would hold up all the others, so it is refused here.
 */
export const encode = (value: object): string => {
  const text = stringify(value)
  if (new TextEncoder().encode(text).length > limits.messageBytes - ENVELOPE_BYTES) {
    throw invalidInput(`A message may take up to ${limits.messageBytes} bytes.`, "")
  }
  return text
}

/** 128 random bits. `crypto.randomUUID` is missing from pages that are not served over HTTPS. */
export const randomKey = (): string =>
  btoa(String.fromCharCode(...crypto.getRandomValues(new Uint8Array(16)))).slice(0, 22)
