import { expect, it } from "vitest"
import { encode } from "../../src/client/encode.ts"
import { tally } from "../support/machines.ts"
import { clientOf } from "./rooms.ts"

const circle = { next: {} }
circle.next = circle

it.each([
  ["NaN", NaN, ""],
  ["Infinity", { at: { x: 1, y: Infinity } }, "at.y"],
  ["-Infinity", [{}, [-Infinity]], "1.0"],
  ["Map", { input: new Map([[1, 2]]) }, "input"],
  ["Set", { tags: new Set() }, "tags"],
  ["undefined in an array", { list: [1, undefined] }, "list.1"],
  ["undefined in an array", { holes: Array(1) }, "holes.0"],
  ["function", { onDone: () => {} }, "onDone"],
  ["symbol", { kind: Symbol("a") }, "kind"],
  ["bigint", { id: 1n }, "id"],
  ["invalid Date", { at: new Date(NaN) }, "at"],
  ["Uint8Array", { bytes: new Uint8Array(2) }, "bytes"],
  ["Promise", { unawaited: Promise.resolve(1) }, "unawaited"],
  ["RegExp", { pattern: /a/ }, "pattern"],
  ["NaN", { price: { toJSON: () => NaN } }, "price"],
  ["circular", circle, "next"]
])("refuses %s, and names the field", (what, input, field) => {
  const refusal = { code: "InvalidInput", field, message: expect.stringContaining(what) }
  expect(() => encode({ type: "command", input })).toThrow(expect.objectContaining(refusal))
})

it("sends what JSON keeps the meaning of", () => {
  class Point {
    x = 1
  }
  const input = {
    absent: undefined,
    at: new Date(0),
    link: new URL("http://localhost/"),
    set: Object.assign(new Set([1]), { toJSON: () => [1] }),
    others: [new Point(), Object.create(null), null, -0, Object("boxed")]
  }
  expect(encode({ input })).toBe(JSON.stringify({ input }))
  expect(encode({ input: undefined })).toBe("{}")
})

it("refuses a room's options before it connects", async () => {
  const created = clientOf(tally, "http://127.0.0.1:1").create({ options: { seats: NaN } })
  await expect(created).rejects.toMatchObject({ code: "InvalidInput", field: "seats" })
})
