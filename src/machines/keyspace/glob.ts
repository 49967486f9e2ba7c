/**
 * Redis's glob patterns, matched without backtracking. The stars cut a pattern into runs, each run
 * takes the first place where it fits, and the search for it reads each byte of the text once.
 */
import { Refusal } from "./reply.ts"

const LONGEST_PATTERN = 64 * 1024
/** Bounds the work for one byte of text: a word of state for each 32 positions. */
const LONGEST_INNER_RUN = 256

/** The positions of a pattern, from `start` up to `end`, that have no star among them. */
interface Run {
  readonly start: number
  readonly end: number
}

/** What a glob reads of a text. */
type Text = Pick<string, "length" | "charCodeAt">

/** Marks the bytes of a class such as `[^a-z]`, from just after its `[`. Returns where it ends. */
const readClass = (pattern: string, from: number, members: Uint8Array): number => {
  const isNegated = pattern[from] === "^"
  const mark = isNegated ? 0 : 1
  members.fill(1 - mark)
  let at = isNegated ? from + 1 : from
  for (; at < pattern.length && pattern[at] !== "]"; at++) {
    if (pattern[at] === "\\" && at + 1 < pattern.length) {
      members[pattern.charCodeAt(++at)] = mark
    } else if (pattern[at + 1] === "-" && at + 2 < pattern.length) {
      const ends = [pattern.charCodeAt(at), pattern.charCodeAt((at += 2))]
      members.fill(mark, Math.min(...ends), Math.max(...ends) + 1)
    } else {
      members[pattern.charCodeAt(at)] = mark
    }
  }
  return at
}

export class Glob {
  /** For each byte, a row of bits: the positions that take it. */
  private readonly table: Int32Array
  private readonly rowWords: number
  private readonly head: Run
  private readonly inner: ReadonlyArray<Run>
  /** Absent if there is no star. */
  private readonly tail: Run | undefined
  private readonly shortest: number
  private readonly progress: Int32Array

  /** About the memory that a compiled pattern takes. */
  static bytesFor(pattern: string): number {
    return 1536 + 64 * pattern.length
  }

  constructor(pattern: string) {
    if (pattern.length > LONGEST_PATTERN) throw new Refusal("a pattern may take 64 KiB at most")
    this.rowWords = (pattern.length >>> 5) + 1
    this.table = new Int32Array(256 * this.rowWords)
    this.progress = new Int32Array(this.rowWords)

    const members = new Uint8Array(256)
    const runs: Array<Run> = []
    let start = 0
    let end = 0
    for (let at = 0; at < pattern.length; at++) {
      if (pattern[at] === "*") {
        if (runs.length === 0 || end > start) runs.push({ start, end })
        start = end
      } else if (pattern[at] === "?" || pattern[at] === "[") {
        if (pattern[at] === "?") members.fill(1)
        else at = readClass(pattern, at + 1, members)
        for (let byte = 0; byte < 256; byte++) if (members[byte] === 1) this.allow(byte, end)
        end++
      } else {
        if (pattern[at] === "\\" && at + 1 < pattern.length) at++
        this.allow(pattern.charCodeAt(at), end++)
      }
    }
    this.shortest = end
    this.head = runs[0] ?? { start, end }
    this.inner = runs.slice(1)
    this.tail = runs.length === 0 ? undefined : { start, end }
    if (this.inner.some((run) => run.end - run.start > LONGEST_INNER_RUN)) {
      throw new Refusal(`a pattern may match ${LONGEST_INNER_RUN} bytes at most between two stars`)
    }
  }

  matches(text: Text): boolean {
    const { head, tail } = this
    if (text.length < this.shortest || !this.fitsAt(head, text, 0)) return false
    if (tail === undefined) return text.length === this.shortest
    const tailAt = text.length - (tail.end - tail.start)
    if (!this.fitsAt(tail, text, tailAt)) return false
    let at = head.end
    for (const run of this.inner) {
      at = this.find(run, text, at, tailAt)
      if (at < 0) return false
    }
    return true
  }

  private allow(byte: number, position: number): void {
    this.table[byte * this.rowWords + (position >>> 5)]! |= 1 << position
  }

  private fitsAt({ start, end }: Run, text: Text, at: number): boolean {
    for (let position = start; position < end; position++) {
      const row = text.charCodeAt(at++) * this.rowWords
      if ((this.table[row + (position >>> 5)]! & (1 << position)) === 0) return false
    }
    return true
  }

  /** Shift-and: a bit of `progress` says the run fits up to there. Returns the match's end or -1. */
  private find({ start, end }: Run, text: Text, from: number, to: number): number {
    const { table, progress, rowWords } = this
    const first = start >>> 5
    const last = (end - 1) >>> 5
    progress.fill(0, first, last + 1)
    for (let at = from; at < to; at++) {
      const row = text.charCodeAt(at) * rowWords
      let carry = 1 << start
      for (let word = first; word <= last; word++) {
        const before = progress[word]!
        progress[word] = ((before << 1) | carry) & table[row + word]!
        carry = before >>> 31
      }
      if ((progress[last]! & (1 << (end - 1))) !== 0) return at + 1
    }
    return -1
  }
}
