/** Seeded randomness for the Redis tests, and how many rounds they fuzz. */
import { makeRandom, type Random } from "../../src/domain/random.ts"

export const FUZZ_RUNS = Number(process.env.FUZZ_RUNS ?? 300)

export const seeded = (seed: number) => {
  let state = seed
  return makeRandom(() => {
    state = (state + 0x9e3779b9) | 0
    let word = Math.imul(state ^ (state >>> 16), 0x85ebca6b)
    word = Math.imul(word ^ (word >>> 13), 0xc2b2ae35)
    return (word ^ (word >>> 16)) >>> 0
  })
}

/** Up to a dozen bytes, often those that mean something in RESP. */
export const randomBytes = (random: Random) =>
  Array.from({ length: random.int(0, 12) }, () =>
    random.int(0, 3) > 0
      ? random.pick([..."\r\n*$+-:_%>=\"'\\ 019"])
      : String.fromCharCode(random.int(0, 255))
  ).join("")

export const splitAnyhow = (random: Random, bytes: string) => {
  const chunks: string[] = []
  for (let at = 0; at < bytes.length; at += chunks.at(-1)!.length) {
    chunks.push(bytes.slice(at, at + random.int(1, 9)))
  }
  return chunks
}
