/** Turns a caller's values into JSON text that the server will be able to read. */
import { limits } from "../domain/limits.ts"
import { invalidInput } from "./error.ts"

/** Room for the id and the retry key, which are added when a command is written. */
const ENVELOPE_BYTES = 128

/**
 * The server drops a connection over a frame that is too large. Resent for ever, such a command
 * would hold up all the others, so it is refused here.
 */
export const encode = (value: object): string => {
  let text: string
  try {
    text = JSON.stringify(value)
  } catch (cause) {
    throw invalidInput(`Only JSON can be sent. ${String(cause)}`, "", cause)
  }
  if (new TextEncoder().encode(text).length > limits.messageBytes - ENVELOPE_BYTES) {
    throw invalidInput(`A message may take up to ${limits.messageBytes} bytes.`, "")
  }
  return text
}

/** 128 random bits. `crypto.randomUUID` is missing from pages that are not served over HTTPS. */
export const randomKey = (): string =>
  btoa(String.fromCharCode(...crypto.getRandomValues(new Uint8Array(16)))).slice(0, 22)
