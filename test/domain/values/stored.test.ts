import { expect, test } from "vitest"
import { stored } from "../../../src/domain/values/stored.ts"
import { Schema } from "../../../src/index.ts"

const Point = Schema.Struct({ x: Schema.Int })

test.each([
  [{ points: [{ x: 1 }], extra: 1 }, "extra"],
  [{ points: [{ x: 1 }, { x: 2, y: 3 }] }, "points.1.y"],
  [{ points: [{ x: 1, y: undefined }] }, "points.0.y"],
  [{ points: [{ x: 1, constructor: Object }] }, "points.0.constructor"],
  [JSON.parse('{ "points": [], "__proto__": {} }'), "__proto__"],
  [{ points: [{ x: 0.5 }] }, "points.0.x"]
])("A field that saving would lose is named: %j", (state, field) => {
  const codec = stored("Misfit", Schema.Struct({ points: Schema.Array(Point) }))
  expect(codec.check({ points: [{ x: 1 }] }).json).toEqual({ points: [{ x: 1 }] })
  expect(() => codec.check(state)).toThrow(`at "${field}"`)
})

test("A value is saved as the member of a union that keeps all of it", () => {
  const codec = stored("", Schema.Union([Point, Schema.Struct({ x: Schema.Int, y: Schema.Int })]))
  expect(codec.check({ x: 1, y: 2 }).json).toEqual({ x: 1, y: 2 })
})

test("What is not JSON is converted, and still checked for unknown fields", () => {
  const codec = stored("", Schema.Struct({ at: Schema.Date }))
  expect(codec.check({ at: new Date(0) }).json).toEqual({ at: "1970-01-01T00:00:00.000Z" })
  expect(() => codec.check({ at: new Date(0), extra: 1 })).toThrow('at "extra"')
})
