import { JsonPatch } from "effect"
import { expect, it } from "vitest"
import { applyPatch } from "../../src/domain/values/apply-patch.ts"
import { freeze } from "../../src/domain/values/freeze.ts"
import type { Json } from "../../src/domain/values/json.ts"
import { type Random, seededRandom } from "../../src/domain/random.ts"
import { diff } from "../../src/domain/values/patch.ts"

const KEYS = ["a", "", "0", "-", "a/b", "~1", "~01", "__proto__", "constructor", "length"]

const drawJson = (random: Random, depth: number): Json => {
  const kind = random.int(0, depth === 0 ? 0 : 4)
  if (kind === 0) return random.pick([null, 0, 1, "", "x", true])
  const items = Array.from({ length: random.int(0, 4) }, () => drawJson(random, depth - 1))
  return kind === 1 ? items : Object.fromEntries(items.map((item) => [random.pick(KEYS), item]))
}

it("turns any view into any other with their difference, and changes neither", () => {
  const random = seededRandom("patches")
  for (let round = 0; round < 3000; round++) {
    const [before, after] = [freeze(drawJson(random, 3)), freeze(drawJson(random, 3))]
    const patched = applyPatch(before, JsonPatch.get(before, after)) as Json
    expect(JsonPatch.get(patched, after)).toEqual([])
  }
})

it("gets from the server's patch the very view, with its keys in order", () => {
  const random = seededRandom("order")
  for (let round = 0; round < 3000; round++) {
    const [before, after] = [drawJson(random, 3), drawJson(random, 3)]
    const patch = JSON.parse(JSON.stringify(diff(before, after)))
    expect(JSON.stringify(applyPatch(before, patch))).toBe(JSON.stringify(after))
  }
})

it("inserts into an array and removes from it at any place", () => {
  const patch = [
    { op: "add", path: "/1", value: "x" },
    { op: "remove", path: "/0" },
    { op: "add", path: "/-", value: "y" }
  ]
  expect(applyPatch(["a", "b"], patch)).toEqual(["x", "b", "y"])
})

it("keeps the identity of the parts that did not change", () => {
  const before = { kept: { a: 1 }, list: [{ b: 1 }, { b: 2 }] }
  const after = applyPatch(before, [
    { op: "replace", path: "/list/1/b", value: 3 }
  ]) as typeof before
  expect(after.list[1]).toEqual({ b: 3 })
  expect(after.kept).toBe(before.kept)
  expect(after.list[0]).toBe(before.list[0])
})

it("moves a key that is removed and added to the end, and leaves a replaced one in place", () => {
  const patch = [
    { op: "remove", path: "/a" },
    { op: "add", path: "/a", value: freeze({ list: [1] }) },
    { op: "add", path: "/a/list/0", value: 0 },
    { op: "replace", path: "/b", value: 5 }
  ]
  const after = applyPatch(freeze({ a: 1, b: 2, c: 3 }), patch)
  expect(JSON.stringify(after)).toBe('{"b":5,"c":3,"a":{"list":[0,1]}}')
})

it("copies a container once, however many operations change it", () => {
  const list = Array.from({ length: 50 }, (_, at) => ({ at }))
  const patch = list.flatMap((_, at) => [
    { op: "replace", path: `/list/${at}/at`, value: -1 },
    { op: "add", path: `/byKey/k${at}`, value: at }
  ])
  // Each copy of an array of this kind is made by its constructor.
  let copies = -1
  class Counted extends Array {
    constructor(length) {
      super(length)
      copies++
    }
  }
  const after = applyPatch({ list: Counted.from(list), byKey: {} }, patch)
  expect([...after.list]).toEqual(list.map(() => ({ at: -1 })))
  expect(Object.keys(after.byKey)).toHaveLength(50)
  expect(copies).toBe(1)
})
