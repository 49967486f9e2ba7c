/** Splits a typed command, such as `SET greeting "hello\n"`, into words as Redis does. */
import { ProtocolError } from "./input.ts"

const SPACE = "[ \\t\\n\\v\\f\\r]"
const BARE = `[^ \\t\\n\\r"']*`
const DOUBLE_QUOTED = `"((?:[^"\\\\]|\\\\.)*)"`
const SINGLE_QUOTED = `'((?:[^'\\\\]|\\\\'|\\\\(?!'))*)'`

const SPACES = new RegExp(`${SPACE}*`, "y")
const WORD = new RegExp(`(${BARE})(?:${DOUBLE_QUOTED}|${SINGLE_QUOTED})?`, "ys")
const BOUNDARY = new RegExp(`${SPACE}|$`, "y")

const controls: Readonly<Record<string, string>> = { n: "\n", r: "\r", t: "\t", b: "\b", a: "\x07" }

const unescaped = (text: string): string =>
  text.replace(/\\(?:x([\da-fA-F]{2})|(.))/gs, (_, hex: string | undefined, other: string) =>
    hex === undefined ? (controls[other] ?? other) : String.fromCharCode(Number.parseInt(hex, 16))
  )

export const splitInline = (line: string): Array<string> => {
  const words: Array<string> = []
  let at = 0
  const take = (pattern: RegExp): RegExpExecArray => {
    pattern.lastIndex = at
    const match = pattern.exec(line)
    if (match === null) throw new ProtocolError("unbalanced quotes in request")
    at = pattern.lastIndex
    return match
  }
  for (take(SPACES); at < line.length; take(SPACES)) {
    const [, bare = "", double = "", single = ""] = take(WORD)
    take(BOUNDARY)
    words.push(bare + unescaped(double) + single.replaceAll("\\'", "'"))
  }
  return words
}
