import { testRoom } from "roomkeeper/testing"
import { expect, test } from "vitest"
import webhook from "../../examples/webhook.ts"

test("each payment is counted as posted or as lost", async () => {
  const room = await testRoom(webhook)
  for (const cents of [1, 2]) await room.send("pay", { cents })
  await room.advance("365 days")
  const jobs = await room.jobs()
  expect(jobs).toMatchObject([1, 2].map((cents) => ({ name: "post", input: { cents } })))
  await room.failJob(jobs[1].id)
  await room.finishJob("post")
  expect(await room.view()).toEqual({ posted: 1, lost: 1 })
  await expect(room.finishJob("post")).rejects.toThrow('No job "post" is pending.')
})
