/** Limits how many wrong guesses at the operator's token each network address may make. */
import { isIPv6 } from "node:net"
import type { Clock } from "effect"
import { RateLimited } from "../domain/errors.ts"
import { plainAddress } from "./address.ts"
import { digest } from "./tokens.ts"

const WRONG_GUESSES = 10
const WINDOW_MS = 60_000
/** Past this many, the one that began first is forgotten. Refusing the new could bar the operator. */
const ADDRESSES = 10_000

export interface Guesses {
  /** Says that this address must wait, if so. Its guess must then not even be looked at. */
  readonly refusalFor: (address: string) => RateLimited | undefined
  /** A repeated guess counts once: it learns nothing, and is what a client with an old token does. */
  readonly countWrong: (address: string, guess: string) => void
}

/** Whoever has one IPv6 address has the whole /64 around it. */
const networkOf = (given: string): string => {
  const address = plainAddress(given)
  if (!isIPv6(address)) return address
  const [head = [], tail = []] = address.split("::").map((part) => part.match(/[^:]+/g) ?? [])
  const zeros = Array<string>(8 - head.length - tail.length).fill("0")
  return [...head, ...zeros, ...tail].slice(0, 4).join(":")
}

export const makeGuesses = (clock: Clock.Clock): Guesses => {
  const windows = new Map<string, { readonly endsAt: number; readonly wrong: Set<string> }>()
  const now = () => Number(clock.monotonicTimeNanosUnsafe() / 1_000_000n)

  const windowOf = (network: string) => {
    const window = windows.get(network)
    if (window === undefined || now() < window.endsAt) return window
    return void windows.delete(network)
  }

  return {
    refusalFor: (address) => {
      const window = windows.size === 0 ? undefined : windowOf(networkOf(address))
      if (window === undefined || window.wrong.size < WRONG_GUESSES) return undefined
      const seconds = Math.ceil((window.endsAt - now()) / 1000)
      const message = `Too many wrong tokens came from your address. Try again in ${seconds} s.`
      return new RateLimited({ message })
    },
    countWrong: (address, guess) => {
      const network = networkOf(address)
      const window = windowOf(network) ?? { endsAt: now() + WINDOW_MS, wrong: new Set<string>() }
      window.wrong.add(digest(guess))
      windows.set(network, window)
      if (windows.size > ADDRESSES) windows.delete(windows.keys().next().value!)
    }
  }
}
