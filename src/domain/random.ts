/** The randomness that rules draw from, built on any source of random 32-bit words. */

/** Random values for rules. They are cryptographic unless the server was given a seed. */
export interface Random {
  /** A whole number from `min` to `max`, both included, each equally likely. */
  readonly int: (min: number, max: number) => number
  /** A number from 0, included, to 1, excluded. */
  readonly float: () => number
  /** One item of a list that is not empty. */
  readonly pick: <A>(items: ReadonlyArray<A>) => A
  /** A shuffled copy of a list. */
  readonly shuffle: <A>(items: ReadonlyArray<A>) => Array<A>
  /** A version 4 UUID. */
  readonly uuid: () => string
}

const SPAN = 2 ** 53

export const makeRandom = (nextWord: () => number): Random => {
  const next53Bits = (): number => (nextWord() >>> 11) * 2 ** 32 + nextWord()

  const int = (min: number, max: number): number => {
    const count = max - min + 1
    if (!Number.isSafeInteger(min) || !Number.isSafeInteger(max) || count < 1 || count > SPAN) {
      throw new RangeError(`random.int needs whole numbers with min <= max, got ${min} and ${max}`)
    }
    // Draws past the last full multiple of `count` would favour the low values.
    const fair = SPAN - (SPAN % count)
    let draw = next53Bits()
    while (draw >= fair) draw = next53Bits()
    return min + (draw % count)
  }

  const hex = (word: number): string => (word >>> 0).toString(16).padStart(8, "0")

  return {
    int,
    float: () => next53Bits() / SPAN,
    pick: (items) => {
      if (items.length === 0) throw new RangeError("random.pick needs at least one item")
      return items[int(0, items.length - 1)]!
    },
    shuffle: (items) => {
      const shuffled = [...items]
      for (let last = shuffled.length - 1; last > 0; last--) {
        const other = int(0, last)
        ;[shuffled[last], shuffled[other]] = [shuffled[other]!, shuffled[last]!]
      }
      return shuffled
    },
    uuid: () =>
      [
        nextWord(),
        (nextWord() & 0xffff0fff) | 0x4000,
        (nextWord() & 0x3fffffff) | 0x80000000,
        nextWord()
      ]
        .map(hex)
        .join("")
        .replace(/^(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-")
  }
}

/** Repeatable randomness: the SFC32 generator, with every character of `seed` stirred in. */
export const seededRandom = (seed: string): Random => {
  let [a, b, c, counter] = [0x9e3779b9, 0x243f6a88, 0xb7e15162, 1]
  const nextWord = (): number => {
    const word = (a + b + counter++) | 0
    a = b ^ (b >>> 9)
    b = (c + (c << 3)) | 0
    c = (((c << 21) | (c >>> 11)) + word) | 0
    return word >>> 0
  }
  for (let index = 0; index < seed.length; index++) {
    c ^= Math.imul(seed.charCodeAt(index), 0x01000193)
    nextWord()
  }
  for (let round = 0; round < 12; round++) nextWord()
  return makeRandom(nextWord)
}
