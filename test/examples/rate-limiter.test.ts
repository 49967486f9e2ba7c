import { testRoom } from "roomkeeper/testing"
import { expect, test } from "vitest"
import rateLimiter from "../../examples/rate-limiter.ts"

test("a window lets its limit through, and says when the next one opens", async () => {
  const limiter = await testRoom(rateLimiter, { options: { limit: 2 } })
  await limiter.advance("45 seconds")
  expect(await Promise.all([1, 2, 3].map(() => limiter.send("take")))).toMatchObject([
    { reply: { remaining: 1 } },
    { reply: { remaining: 0 } },
    { code: "Limited", details: { retryAfterMs: 15_000 } }
  ])
  await limiter.restart()
  await limiter.advance(14_999)
  expect(await limiter.send("take")).toMatchObject({ code: "Limited" })
  await limiter.advance(1)
  expect(await limiter.send("take")).toMatchObject({ reply: { remaining: 1 } })
})

test("a limiter that is idle for a day is removed", async () => {
  const limiter = await testRoom(rateLimiter)
  await limiter.advance("1 day")
  await expect(limiter.view()).rejects.toMatchObject({ code: "RoomNotFound" })
})
