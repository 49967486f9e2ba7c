/** Load from callers who each wait for one answer before they ask again. */
import { setTimeout as sleep } from "node:timers/promises"
import type { Turn } from "../harness/scenario.ts"
import { latencyOf } from "../harness/statistics.ts"

export type Call = () => Promise<unknown>

/** Runs `repeat` for each call, side by side with the others, and times the calls that it makes. */
const timeCallers = async (
  calls: ReadonlyArray<Call>,
  repeat: (call: Call) => Promise<void>
): Promise<Turn> => {
  const timesMs: Array<number> = []
  const timed = (call: Call) => async () => {
    const calledAt = performance.now()
    await call()
    timesMs.push(performance.now() - calledAt)
  }
  const startedAt = performance.now()
  await Promise.all(calls.map((call) => repeat(timed(call))))
  const elapsedMs = performance.now() - startedAt
  return { operations: timesMs.length, seconds: elapsedMs / 1000, ...latencyOf(timesMs) }
}

export const repeatFor = (seconds: number, calls: ReadonlyArray<Call>): Promise<Turn> => {
  const endAt = performance.now() + seconds * 1000
  return timeCallers(calls, async (call) => {
    do await call()
    while (performance.now() < endAt)
  })
}

export const repeatTimes = (times: number, calls: ReadonlyArray<Call>): Promise<Turn> =>
  timeCallers(calls, async (call) => {
    for (let made = 0; made < times; made++) await call()
  })

/**
 * Each caller starts at a random moment, since callers in step would share their commits. One whose
 * answer comes late calls again at once, and the turn shows a lower rate.
 */
export const repeatAtPace = (
  seconds: number,
  perSecond: number,
  calls: ReadonlyArray<Call>
): Promise<Turn> => {
  const startAt = performance.now()
  const endAt = startAt + seconds * 1000
  const gapMs = 1000 / perSecond
  return timeCallers(calls, async (call) => {
    for (let dueAt = startAt + Math.random() * gapMs; dueAt < endAt; dueAt += gapMs) {
      if (dueAt > performance.now()) await sleep(dueAt - performance.now())
      await call()
      if (performance.now() > endAt) return
    }
  })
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
