/** Decodes what the server sends, in RESP2 or RESP3: every form that `encode` writes. */
import { limits } from "../../../domain/limits.ts"
import { integer, type Reply } from "../../../machines/keyspace/reply.ts"
import { Input, ProtocolError } from "./input.ts"

const LONGEST_LINE = 64 * 1024

const kinds = { "*": "array", "%": "map", "~": "set", ">": "push" } as const

/** An aggregate that still lacks items. */
interface Open {
  readonly kind: (typeof kinds)[keyof typeof kinds]
  readonly length: number
  readonly items: Array<Reply>
}

const malformed = (): ProtocolError => new ProtocolError("this is not a Redis reply")

export class ReplyDecoder {
  private readonly input = new Input()
  private readonly open: Array<Open> = []

  /** The replies that these bytes complete. Throws a `ProtocolError`. */
  push(chunk: Uint8Array): Array<Reply> {
    const { input, open } = this
    const replies: Array<Reply> = []
    input.push(chunk)
    while (this.readPart(open.at(-1)?.items ?? replies)) {
      while (open.length > 0 && open.at(-1)!.items.length === open.at(-1)!.length) {
        const { kind, items } = open.pop()!
        const parent = open.at(-1)?.items ?? replies
        parent.push(kind === "array" ? items : { kind, items })
      }
    }
    return replies
  }

  /** Reads a plain value into `items`, or opens an aggregate. Returns whether it had arrived. */
  private readPart(items: Array<Reply>): boolean {
    const { input } = this
    const end = input.lineEnd(0)
    if ((end < 0 ? input.length : end) > LONGEST_LINE) throw malformed()
    if (end < 0) return false
    if (end < 2 || !input.endsLine(end)) throw malformed()
    const sign = String.fromCharCode(input.byteAt(0))
    const count = input.count(1, end)
    let next = end + 1

    if (sign === "_" || (sign === "$" && count === -1)) {
      items.push(null)
    } else if (sign === "*" && count === -1) {
      items.push({ kind: "array", items: null })
    } else if (sign === "+" || sign === "-") {
      const text = input.text(1, end - 1)
      items.push(sign === "+" ? { status: text } : { error: text })
    } else if (sign === ":" && !Number.isNaN(count)) {
      items.push(integer(BigInt(input.text(1, end - 1))))
    } else if (!(count >= 0 && count <= limits.redisRequestBytes)) {
      throw malformed()
    } else if (sign === "$" || sign === "=") {
      next += count + 2
      if (next > input.length) return false
      if (!input.endsLine(next - 1)) throw malformed()
      const bytes = input.text(end + 1, next - 2)
      items.push(sign === "$" ? bytes : { verbatim: bytes.slice("txt:".length) })
    } else if (sign === "*" || sign === "%" || sign === "~" || sign === ">") {
      if (this.open.length === limits.jsonDepth) throw malformed()
      this.open.push({ kind: kinds[sign], length: sign === "%" ? 2 * count : count, items: [] })
    } else {
      throw malformed()
    }
    input.drop(next)
    return true
  }
}
