/** Splits a terminal's bytes into lines, however they were typed and however they arrive. */
import { limits } from "../../domain/limits.ts"

const [NUL, LF, CR] = [0, 10, 13]
// Telnet's commands (RFC 854). None of these bytes can start a character in UTF-8.
const [SUBNEGOTIATION_END, SUBNEGOTIATION, WILL, IAC] = [240, 250, 251, 255]

type Telnet = "text" | "command" | "option" | "subnegotiation" | "subnegotiation command"

const afterCommand = (byte: number): Telnet =>
  byte === SUBNEGOTIATION ? "subnegotiation" : byte >= WILL && byte < IAC ? "option" : "text"

const utf8 = new TextDecoder()

export class LineDecoder {
  /** Set once a line has passed the limit. Nothing is decoded after that. */
  isTooLong = false
  private pending: Array<number> = []
  private telnet: Telnet = "text"
  private afterCarriageReturn = false;

  /** The lines that these bytes complete, trimmed. It decodes only as far as it is iterated. */
  *push(bytes: Uint8Array): Iterable<string> {
    for (const byte of bytes) {
      if (this.isTooLong) return
      if (this.isTelnet(byte)) continue
      const endsLastLine = this.afterCarriageReturn && (byte === LF || byte === NUL)
      this.afterCarriageReturn = byte === CR
      if (endsLastLine) continue
      if (byte === CR || byte === LF) yield this.take()
      else if (this.pending.length < limits.lineBytes) this.pending.push(byte)
      else this.isTooLong = true
    }
  }

  /** The last line, if the input ended without a newline. */
  end(): string | undefined {
    return this.pending.length === 0 || this.isTooLong ? undefined : this.take()
  }

  private take(): string {
    // `trim` also takes off a byte-order mark and full-width spaces.
    const line = utf8.decode(Uint8Array.from(this.pending)).trim()
    this.pending = []
    return line
  }

  private isTelnet(byte: number): boolean {
    switch (this.telnet) {
      case "text":
        if (byte === IAC) this.telnet = "command"
        return byte === IAC
      case "command":
        this.telnet = afterCommand(byte)
        // A doubled IAC is the byte 255 itself.
        return byte !== IAC
      case "option":
        this.telnet = "text"
        return true
      case "subnegotiation":
        if (byte === IAC) this.telnet = "subnegotiation command"
        return true
      case "subnegotiation command":
        this.telnet = byte === SUBNEGOTIATION_END ? "text" : "subnegotiation"
        return true
    }
  }
}
