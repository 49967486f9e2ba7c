/** Load from callers who each wait for one answer before they ask again. */
import type { Turn } from "../harness/scenario.ts"
import { latencyOf } from "../harness/statistics.ts"

export type Call = () => Promise<unknown>

/** Repeats each call, side by side with the others, until the time is up. */
export const repeatFor = async (seconds: number, calls: ReadonlyArray<Call>): Promise<Turn> => {
  const timesMs: Array<number> = []
  const startedAt = performance.now()
  const repeat = async (call: Call) => {
    let now = performance.now()
    do {
      const calledAt = now
      await call()
      now = performance.now()
      timesMs.push(now - calledAt)
    } while (now < startedAt + seconds * 1000)
  }
  await Promise.all(calls.map(repeat))
  const elapsedMs = performance.now() - startedAt
  return { operations: timesMs.length, seconds: elapsedMs / 1000, ...latencyOf(timesMs) }
}

/** Makes `count` things, `atOnce` at a time. */
export const makeMany = async <A>(
  count: number,
  make: (index: number) => Promise<A>,
  atOnce = 64
): Promise<ReadonlyArray<A>> => {
  const made: Array<A> = []
  let next = 0
  const work = async () => {
    for (let index = next++; index < count; index = next++) made[index] = await make(index)
  }
  await Promise.all(Array.from({ length: atOnce }, work))
  return made
}
