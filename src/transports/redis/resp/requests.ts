/** Decodes what a Redis client sends: arrays of strings, or inline commands. */
import { limits } from "../../../domain/limits.ts"
import type { Words } from "../../../machines/keyspace/arguments.ts"
import { splitInline } from "./inline.ts"
import { Input, ProtocolError } from "./input.ts"

const [ARRAY, BULK, SIMPLE, INTEGER] = [..."*$+:"].map((sign) => sign.charCodeAt(0))

const LONGEST_LINE = 64 * 1024
/** Enough for `HELLO 3 AUTH user token SETNAME name`. */
const STRANGER = { words: 10, wordBytes: 16 * 1024 }

/** A web page can make a browser send HTTP here, with commands in the body. */
export class HttpRequest extends ProtocolError {}

const HTTP_LINE = /^(?:\S+ (?:[/*]|[^\s:]+:)\S* HTTP\/\d|post\s|host:)/i

export class RequestDecoder {
  private readonly input = new Input()
  /** How far the current request is checked, and how many of its words are still to come. */
  private at = 0
  private missing = 0

  push(chunk: Uint8Array): void {
    this.input.push(chunk)
  }

  /**
   * The next request, if all of it has arrived. Throws a `ProtocolError`. A client that is not
   * `trusted` may send only small ones.
   */
  next(trusted: boolean): Words | undefined {
    const { input } = this
    while (input.length > 0) {
      // An unfinished request is only checked, so that it waits as bytes, off the JavaScript heap.
      if (this.missing > 0 && !this.readWords(trusted, undefined)) return undefined
      const words = input.byteAt(0) === ARRAY ? this.readArray(trusted) : this.readInline()
      if (words === undefined) return undefined
      input.drop(this.at)
      if (words.length > 0) return words
    }
    return undefined
  }

  private readInline(): Words | undefined {
    const end = this.lineEnd(0, "too big inline request")
    if (end < 0) return undefined
    const line = this.input.text(0, end)
    if (HTTP_LINE.test(line)) throw new HttpRequest("this is not an HTTP port")
    this.at = end + 1
    return splitInline(line)
  }

  private readArray(trusted: boolean): Words | undefined {
    const end = this.lineEnd(0, "too big mbulk count string")
    if (end < 0) return undefined
    const count = this.input.count(1, end)
    if (!(count <= limits.redisArguments)) throw new ProtocolError("invalid multibulk length")
    if (!trusted && count > STRANGER.words) {
      throw new ProtocolError("unauthenticated multibulk length")
    }
    this.at = end + 1
    this.missing = Math.max(0, count)
    const words: Array<string> = []
    return this.readWords(trusted, words) ? words : undefined
  }

  /** Returns whether the request is complete. */
  private readWords(trusted: boolean, words: Array<string> | undefined): boolean {
    const { input } = this
    for (; this.missing > 0; this.missing--) {
      if (this.at === input.length) return false
      const sign = input.byteAt(this.at)
      if (sign !== BULK && sign !== SIMPLE && sign !== INTEGER) {
        throw new ProtocolError(`expected '$', got '${String.fromCharCode(sign)}'`)
      }
      const end = this.lineEnd(this.at, "too big bulk count string")
      if (end < 0) return false

      const from = sign === BULK ? end + 1 : this.at + 1
      const length = sign === BULK ? input.count(this.at + 1, end) : end - 1 - from
      const next = from + length + 2
      if (!(length >= 0 && next <= limits.redisRequestBytes)) {
        throw new ProtocolError("invalid bulk length")
      }
      if (!trusted && length > STRANGER.wordBytes) {
        throw new ProtocolError("unauthenticated bulk length")
      }
      if (next > input.length) return false
      if (!input.endsLine(next - 1)) throw new ProtocolError("expected CRLF after a string")
      words?.push(input.text(from, from + length))
      this.at = next
    }
    return true
  }

  private lineEnd(from: number, tooLong: string): number {
    const end = this.input.lineEnd(from)
    if ((end < 0 ? this.input.length : end) - from > LONGEST_LINE) throw new ProtocolError(tooLong)
    return end
  }
}
