import { Machine } from "roomkeeper"
import { testRoom } from "roomkeeper/testing"
import { expect, test } from "vitest"
import workQueue from "../../examples/work-queue.ts"
import { rulesOf } from "../../src/domain/machine/machine.ts"

const queueOf = async (...payloads: string[]) => {
  const queue = await testRoom(workQueue, { options: { capacity: 2 } })
  for (const payload of payloads) await queue.send("add", { payload })
  const claim = async () => {
    const answer = await queue.send("claim")
    if (!answer.ok) throw new Error(answer.code)
    return answer.reply
  }
  return { queue, claim }
}

test("workers that race each get a different job, the oldest first", async () => {
  const { queue } = await queueOf("a", "b")
  expect(await Promise.all([1, 2, 3].map(() => queue.send("claim")))).toMatchObject([
    { reply: { payload: "a" } },
    { reply: { payload: "b" } },
    { code: "Empty" }
  ])
})

test("a full queue takes a job again only once one is finished", async () => {
  const { queue, claim } = await queueOf("a", "b")
  const job = await claim()
  expect(await queue.send("add", { payload: "c" })).toMatchObject({ code: "Full" })
  await queue.send("finish", job)
  expect(await queue.send("add", { payload: "c" })).toMatchObject({ ok: true })
  expect(await queue.view()).toEqual({ capacity: 2, unfinished: 2, done: 1 })
})

test("after 30 seconds a job goes to another worker, and the first cannot finish it", async () => {
  const { queue, claim } = await queueOf("a")
  const slow = await claim()
  await queue.restart()
  await queue.advance(29_999)
  await expect(claim()).rejects.toThrow("Empty")
  await queue.advance(1)
  const next = await claim()
  expect(await queue.send("finish", slow)).toMatchObject({ code: "NotYours" })
  expect(await queue.send("finish", next)).toMatchObject({ ok: true })
})

test("a finished job's lease never runs out", async () => {
  const { queue, claim } = await queueOf("a")
  await queue.send("finish", await claim())
  await queue.advance("1 minute")
  await expect(claim()).rejects.toThrow("Empty")
})

test("a lease that was saved as a time in its job still holds until then", async () => {
  const { definition } = rulesOf(workQueue)
  const init = ({ entries }) => {
    entries.jobs.set("0", { payload: "a", attempt: 1, heldUntil: 30_000 })
    return { capacity: 2, added: 1, done: 0 }
  }
  const queue = await testRoom(Machine.define({ ...definition, init } as never))
  await queue.restart()
  expect(await queue.send("claim")).toMatchObject({ code: "Empty" })
  await queue.advance(30_000)
  expect(await queue.send("claim")).toMatchObject({ reply: { id: "0", attempt: 2 } })
})
