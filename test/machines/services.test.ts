import { simulate, testRoom } from "roomkeeper/testing"
import { expect, it } from "vitest"
import { counter } from "../../src/machines/counter.ts"
import { tasks } from "../../src/machines/tasks.ts"
import { users } from "../../src/machines/users.ts"

it.each([counter, users, tasks])("keeps the invariants of $name in the simulator", (machine) => {
  expect(simulate(machine, { seed: 1, runs: 5 }).failure).toBeUndefined()
})

it("lets one of many racing compare-and-sets win", async () => {
  const room = await testRoom(counter)
  const answers = await Promise.all(
    [1, 2, 3].map((value) => room.send("compareAndSet", { expected: 0, value }))
  )
  const winners = answers.filter(({ ok }) => ok)
  expect(winners).toHaveLength(1)
  expect(await room.view()).toEqual(winners[0].reply)
})

it("refuses to count below the smallest exact number", async () => {
  const room = await testRoom(counter)
  await room.send("swap", { value: Number.MIN_SAFE_INTEGER })
  expect(await room.send("decrement", {})).toMatchObject({ ok: false, code: "Overflow" })
})

it("goes on numbering users after a restart, and lists them in that order", async () => {
  const room = await testRoom(users)
  const create = () => room.send("create", { name: "Ann", email: "ann@example.com" })
  for (let count = 0; count < 10; count++) await create()
  await room.restart()
  await create()
  const { reply } = await room.send("list", { after: 8 })
  expect(reply).toMatchObject({ items: [{ id: 9 }, { id: 10 }, { id: 11 }], next: null })
})

it("shows only the latest ten changes of a task list, deletions included", async () => {
  const room = await testRoom(tasks)
  const ids = []
  for (let count = 0; count < 12; count++) {
    ids.push((await room.send("create", { title: "A task" })).reply.task.id)
  }
  await room.send("delete", { id: ids[0] })
  const { count, recent } = await room.view()
  expect([count, recent.length, recent[0]]).toEqual([11, 10, { id: ids[0], task: null }])
})

it("ends a page of long tasks early, and says where the next begins", async () => {
  const room = await testRoom(tasks)
  for (let count = 0; count < 7; count++) await room.send("create", { title: "x".repeat(1e6) })
  const first = (await room.send("list", {})).reply
  const second = (await room.send("list", { after: first.next })).reply
  expect([first.items.length, second.items.length, second.next]).toEqual([5, 2, null])
})
