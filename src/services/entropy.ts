/** Where randomness comes from: the system's generator, or the operator's seed. */
import { randomFillSync } from "node:crypto"
import { Context, Effect, Layer } from "effect"
import { makeRandom, type Random, seededRandom } from "../domain/random.ts"
import type { Address } from "../domain/request.ts"
import { Settings } from "./settings.ts"

/** Leaves out 0, O, 1, I and L, which people mix up. */
export const CODE = { letters: "23456789ABCDEFGHJKMNPQRSTUVWXYZ", length: 6 } as const

const CODE_LETTERS = [...CODE.letters]

const drawCode = (random: Random): string =>
  Array.from({ length: CODE.length }, () => random.pick(CODE_LETTERS)).join("")

const cryptographic = (): Entropy["Service"] => {
  const words = new Uint32Array(256)
  let left = 0
  const random = makeRandom(() => {
    if (left === 0) left = randomFillSync(words).length
    return words[--left]!
  })
  return { forRoom: () => () => random, roomCode: () => drawCode(random) }
}

/** Each change has its own stream, so its draws do not depend on other rooms or on restarts. */
export const seededEntropy = (seed: number | string): Entropy["Service"] => {
  let codes = 0
  return {
    forRoom:
      ({ machine, id }) =>
      (version) =>
        seededRandom(`${seed}/${machine}/${id}/${version}`),
    roomCode: (salt) => drawCode(seededRandom(`${seed}/${codes++}/${salt}`))
  }
}

export class Entropy extends Context.Service<
  Entropy,
  {
    /** The randomness for each version of a room. */
    readonly forRoom: (address: Address) => (version: number) => Random
    /** A short code for a new room. After a collision, `salt` moves a seeded series elsewhere. */
    readonly roomCode: (salt: string) => string
  }
>()("roomkeeper/Entropy") {
  static readonly layer: Layer.Layer<Entropy> = Layer.effect(
    Entropy,
    Effect.map(Settings, ({ seed }) => (seed === undefined ? cryptographic() : seededEntropy(seed)))
  )
}
