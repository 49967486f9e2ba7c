import { Effect } from "effect"
import { afterEach, beforeEach, expect, test, vi } from "vitest"
import { Pacing } from "../../../src/services/rooms/saving/pacing.ts"

beforeEach(() => void vi.useFakeTimers())
afterEach(() => void vi.useRealTimers())

/** The first caller is back after a commit that answered `crowd` of them. */
const afterCommit = (crowd: number, pauseMs = 0) => {
  const pacing = new Pacing()
  pacing.arrive(crowd)
  pacing.start()
  pacing.finish()
  vi.advanceTimersByTime(pauseMs)
  pacing.arrive(1)
  const fiber = Effect.runFork(pacing.gathered)
  const startsWithin = (ms: number) => (
    vi.advanceTimersByTime(ms),
    fiber.pollUnsafe() !== undefined
  )
  return { pacing, startsWithin }
}

test("A lone caller never waits, nor one who comes long after the crowd", () => {
  expect([afterCommit(1).startsWithin(0), afterCommit(100, 10).startsWithin(0)]).toEqual([
    true,
    true
  ])
})

test("A commit starts as soon as the crowd is back", () => {
  const { pacing, startsWithin } = afterCommit(100)
  pacing.arrive(98)
  expect(startsWithin(1)).toBe(false)
  pacing.arrive(1)
  expect(startsWithin(1)).toBe(true)
})

test("A crowd that stays away costs 10 ms at most", () => {
  const { startsWithin } = afterCommit(100_000)
  expect([startsWithin(9), startsWithin(2)]).toEqual([false, true])
})
