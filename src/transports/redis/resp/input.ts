/** Bytes that have arrived and are not decoded yet. However they are split, the work is linear. */

const LF = 10
const NOTHING: Buffer = Buffer.alloc(0)

/** The peer does not speak RESP, or has passed a limit. Nothing more can be decoded. */
export class ProtocolError extends Error {
  override readonly name = "ProtocolError"
}

/** Places are counted from the first byte that was not dropped. */
export class Input {
  length = 0
  private buffer = NOTHING
  private start = 0
  /** Where the last fruitless search for a line's end began and ended. */
  private searchedFrom = -1
  private searchedTo = 0

  push(chunk: Uint8Array): void {
    const needed = this.length + chunk.length
    if (this.length === 0) {
      this.buffer = Buffer.isBuffer(chunk) ? chunk : Buffer.from(chunk)
      this.start = 0
    } else {
      if (this.start + needed > this.buffer.length) {
        const grown = Buffer.allocUnsafe(Math.ceil(1.5 * needed))
        this.buffer.copy(grown, 0, this.start, this.start + this.length)
        this.buffer = grown
        this.start = 0
      }
      this.buffer.set(chunk, this.start + this.length)
    }
    this.length = needed
  }

  drop(bytes: number): void {
    this.start += bytes
    this.length -= bytes
    this.searchedFrom = -1
    if (this.length === 0) this.buffer = NOTHING
  }

  byteAt(place: number): number {
    return this.buffer[this.start + place]!
  }

  text(from: number, to: number): string {
    return this.buffer.toString("latin1", this.start + from, this.start + to)
  }

  /** The place of the next line feed, or -1 if it has not arrived. */
  lineEnd(from: number): number {
    const { buffer, start, length } = this
    for (let at = from === this.searchedFrom ? this.searchedTo : from; at < length; at++) {
      if (buffer[start + at] === LF) return at
    }
    this.searchedFrom = from
    this.searchedTo = length
    return -1
  }

  /** Whether the line feed at `place` is there, and follows a carriage return. */
  endsLine(place: number): boolean {
    return this.byteAt(place) === LF && this.byteAt(place - 1) === 13
  }

  /** The plain decimal number from `from` up to the CRLF that ends at `lineEnd`, or else `NaN`. */
  count(from: number, lineEnd: number): number {
    const sign = this.byteAt(from) === 45 ? -1 : 1
    const first = sign < 0 ? from + 1 : from
    const end = lineEnd - 1
    if (first >= end || !this.endsLine(lineEnd)) return NaN
    if (this.byteAt(first) === 48 && end - from > 1) return NaN
    let value = 0
    for (let at = first; at < end; at++) {
      const digit = this.byteAt(at) - 48
      if (digit < 0 || digit > 9) return NaN
      value = 10 * value + digit
    }
    return sign * value
  }
}
