/** A long frame in parts. A browser shows nothing of a WebSocket message until all of it is there. */

/** A transfer is long from this many characters on, and shows progress this often. */
export const PART_LENGTH = 8192

/** The first character of a part. A whole frame begins with a brace. */
export const MORE = "+"
export const LAST = "="

export const partsOf = (text: string): Array<string> => {
  const parts: Array<string> = []
  for (let start = 0, end = 0; end < text.length; start = end) {
    end = start + PART_LENGTH
    // Half of a surrogate pair cannot be sent as UTF-8.
    if ((text.codePointAt(end - 1) ?? 0) > 0xffff) end--
    parts.push((end < text.length ? MORE : LAST) + text.slice(start, end))
  }
  return parts
}
