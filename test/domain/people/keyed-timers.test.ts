import { describe, expect, test } from "vitest"
import { limits } from "../../../src/domain/limits.ts"
import { fail, holder, seatedWith } from "./table.ts"

const note = (_log, { draft, key }) => void draft.push(key)
const timers = { a: note, b: note, quiet: () => ({}) }

const scheduleMany = (count, delay) => (context) => {
  for (let key = 0; key < count; key++) context.schedule("quiet", delay, { key })
}

describe("Keyed timers", () => {
  test.each(["as they are", "loaded", "folded"])("fire in the order of their times, %s", (how) => {
    const table = seatedWith(1, { timers })
    table.go(({ schedule }) => {
      for (const key of ["moved", "cancelled", "x:y", "__proto__"])
        schedule("a", key.length, { key })
      schedule("b", 1, { key: 7 })
      schedule("a", 4)
    })
    table.go(({ schedule, cancel }) => {
      schedule("a", 10, { key: "moved" })
      cancel("a", { key: "cancelled" })
      cancel("a", { key: 7 })
    })
    if (how === "folded") table.fold()
    if (how !== "as they are") table.deploy()
    table.wait(9)
    expect([table.log, table.room.wakeAt]).toEqual([["7", "x:y", "", "__proto__"], 10])
    table.deploy()
    table.wait(1)
    expect(table.log.slice(4)).toEqual(["moved"])
  })

  test("stop at their limit, where a change writes and reads only the timers that it concerns", () => {
    const table = seatedWith(1, { timers })
    table.go(scheduleMany(limits.keyedTimers, 10))
    expect(table.go(({ schedule }) => schedule("a", 1, { key: 0 }))._tag).toBe("TooManyTimers")
    table.go(({ schedule }) => schedule("quiet", 1, { key: 5 }))
    expect(table.last.writes).toHaveLength(1)

    let read = 0
    const { byTime } = table.room.keyedTimers
    const values = byTime.values.bind(byTime)
    byTime.values = function* () {
      for (const timer of values()) yield (read++, timer)
    }
    table.wait(10)
    expect([table.last.changes.length, table.last.writes.length, read]).toEqual([1000, 1000, 1001])
    expect(table.room.wakeAt).toBe(10)
  })

  test("go on at their limit while a seat's grace runs", () => {
    const again = (_log, { schedule, key }) => schedule("a", 1000, { key })
    const table = seatedWith(2, { timers: { ...timers, a: again }, presence: { grace: 500 } })
    table.go(scheduleMany(limits.keyedTimers - 2, 1000))
    table.go(({ schedule }) => schedule("a", 1, { key: 0 }))
    table.ask({ kind: "Presence", player: holder(1), online: false })
    expect(table.go(({ schedule }) => schedule("b", 1000, { key: 0 }))._tag).toBeUndefined()
    table.wait(1)
    expect(table.faults).toEqual([])
    expect(table.go(({ schedule }) => schedule("b", 1000, { key: 1 }))._tag).toBe("TooManyTimers")
  })

  test("are left as they were by a rejection, and end with their room", () => {
    const table = seatedWith(1, { timers })
    table.go(({ schedule }) => schedule("a", 5, { key: 1 }))
    table.go(({ cancel, reject }) => (cancel("a", { key: 1 }), reject("No")))
    expect(table.room.keyedTimers.byId.size).toBe(1)
    table.go(({ schedule, draft }) => void (schedule("a", 5, { key: 2 }), draft.push("end")))
    table.deploy()
    expect(table.room.keyedTimers.byId.size).toBe(0)
  })

  test("are kept, and hold up no other, if their rule throws", () => {
    const table = seatedWith(1, { timers: { a: fail, b: note } })
    table.go(({ schedule }) => ["a", "b"].forEach((key) => schedule(key, 1, { key })))
    table.wait(1)
    table.deploy({ timers })
    table.wait(60_000)
    expect(table.log).toEqual(["b", "a"])
  })

  test.each([
    [false, 0],
    [true, 2]
  ])("that a deploy has dropped hold up no other (in a cluster: %s)", (isShared, waiting) => {
    const table = seatedWith(1, { timers }, { isShared })
    table.go(({ schedule }) =>
      ["a", "a", "b", "b"].forEach((name, key) => schedule(name, 1 + key, { key }))
    )
    table.deploy({ timers: { b: note } })
    table.wait(3)
    expect([table.log, table.room.wakeAt]).toEqual([["2"], 4])
    table.wait(1)
    table.deploy({ timers: { b: note } })
    expect([table.log, table.room.keyedTimers.byId.size]).toEqual([["2", "3"], waiting])
  })

  test.each([{ key: {} }, { key: NaN }, { key: null }, { key: "k".repeat(256) }, "k", 5])(
    "refuse what is no key (%#)",
    (options) => {
      const table = seatedWith(1, { timers })
      expect(table.go(({ schedule }) => schedule("a", 1, options))._tag).toBe("RuleFailed")
    }
  )
})
