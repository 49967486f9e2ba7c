import { JsonPatch, Result } from "effect"
import { expect, test } from "vitest"
import { applyPatch } from "../../../src/domain/values/apply-patch.ts"
import { seededRandom } from "../../../src/domain/random.ts"
import { viewToJson } from "../../../src/domain/values/json.ts"
import { applyInPlace, diff } from "../../../src/domain/values/patch.ts"
import { anyJson, times } from "../../support/generate.ts"

const overTheWire = (value) => JSON.parse(JSON.stringify(value))

const expectToPatch = (before, after, where?: string) => {
  const patch = diff(before, after)
  const patched = [
    applyPatch(before, overTheWire(patch)),
    applyInPlace(overTheWire(before), overTheWire(patch)),
    JsonPatch.apply(overTheWire(patch), before)
  ]
  const texts = patched.map((value) => JSON.stringify(value))
  expect(texts, where).toEqual(Array(3).fill(JSON.stringify(after)))
  return patch
}

test("A patched view is the fresh one, key order included, for any reader of RFC 6902", () => {
  for (let seed = 0; seed < 150; seed++) {
    const random = seededRandom(`patch/${seed}`)
    const items = times(random.int(0, 50), () => anyJson.draw(random))
    const views = [seed % 2 ? items : Object.fromEntries(items.map((item, at) => [`k${at}`, item]))]
    for (let round = 0; round < 25; round++) {
      const before = views.at(-1)
      const raw = anyJson.change(before, random)
      const view = Result.try(() => viewToJson(raw, before))
      if (Result.isFailure(view)) continue
      expect(JSON.stringify(view.success)).toBe(JSON.stringify(raw))
      // A slow reader skips versions.
      for (const shown of [before, random.pick(views)]) {
        expectToPatch(shown, view.success, `seed ${seed}, round ${round}`)
      }
      views.push(view.success)
    }
  }
})

const listChanges = [
  ["a push", 1, (all, item) => [...all, item]],
  ["a shift", 1, (all) => all.slice(1)],
  ["an unshift", 1, (all, item) => [item, ...all]],
  ["a splice", 6, (all, item) => all.toSpliced(100, 5, item)],
  ["a filter", 4, (all) => all.filter((_, at) => at % 50 !== 7)],
  ["a swap", 4, (all) => all.with(20, all[150]).with(150, all[20])],
  ["a sort that moves a few", 4, (all) => [all[90], ...all.toSpliced(90, 1).slice(1), all[0]]],
  ["a sliding window", 2, (all, item) => [...all.slice(1), item]],
  ["a window that slides back", 2, (all, item) => [item, ...all.slice(0, -1)]],
  ["a window that jumps", 6, (all, item) => [...all.slice(3), item, item, item]]
] as const

const items = {
  objects: (at: number) => ({ id: at, name: `unit ${at}` }),
  numbers: (at: number) => (at * 7) % 11,
  strings: (at: number) => `line ${at}`
}

test.each(listChanges)("A list's patch is small after %s", (_, most, change) => {
  for (const [kind, item] of Object.entries(items)) {
    const before = times<unknown>(200, item)
    const patch = expectToPatch(before, change(before, item(-1)), kind)
    expect(patch.length, kind).toBeLessThanOrEqual(most)
    expect(JSON.stringify(patch).length, kind).toBeLessThan(80 * most)
  }
})

test.each([
  ["a change", 1, (all, key) => ({ ...all, [key]: { hp: -1 } })],
  ["a new key", 1, (all) => ({ ...all, fresh: { hp: 1 } })],
  ["a new whole number", 1, (all) => ({ ...all, 77: { hp: 1 } })],
  ["a removal", 1, (all, key) => Object.fromEntries(Object.entries(all).filter(([k]) => k !== key))]
])("A record's patch is small after %s", (_, length, change) => {
  for (const keyOf of [(at) => `${2 * at}`, (at) => `unit ${at}`]) {
    const before = Object.fromEntries(times(200, (hp) => [keyOf(hp), { hp }]))
    const patch = expectToPatch(before, change(before, keyOf(60)))
    expect([patch.length, patch[0].path === ""]).toEqual([length, false])
  }
})

test("A part that seats share is checked once and compared once", () => {
  let reads = 0
  const counted = (hp: number) =>
    Object.defineProperty({}, "hp", { enumerable: true, get: () => (reads++, hp) })
  const [before, after] = [0, 1].map((hp) => times(40, () => counted(hp)))
  const show = (seat: number) =>
    diff({ seat, all: before }, viewToJson({ seat, all: after }, undefined))
  show(0)
  reads = 0
  expect(times(10, show).flat()).not.toEqual([])
  expect(reads).toBe(0)
})
