import { expect, test } from "vitest"
import { isShallowCopy } from "../../../src/domain/values/json.ts"

const list = [1]

test.each([
  [{ list, seat: 0 }, { list, seat: 0 }, true],
  [{ list, seat: 0 }, { list, seat: 1 }, false],
  [{ list }, { list, secret: 1 }, false],
  [{ list, secret: 1 }, { list }, false],
  [{ mine: undefined }, { yours: undefined }, false],
  [{ list }, { list: [2] }, false],
  [{}, new Map([[1, 2]]), false],
  [{ 0: 1 }, list, false]
])("Two seats share a view only if it is the same: %o and %o", (a, b, expected) => {
  expect(isShallowCopy(a, b)).toBe(expected)
})
