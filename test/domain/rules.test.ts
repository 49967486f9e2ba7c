import { expect, test } from "vitest"
import { Machine, Schema } from "../../src/index.ts"

const valid = {
  name: "m",
  seats: 2,
  state: Schema.Int,
  init: () => 0,
  commands: (command) => ({ go: command(() => ({})) }),
  view: (state) => state
}

test.each([
  [{ name: "My Game" }, '"name" must be up to 64 lower-case'],
  [{ seats: -1 }, '"seats" must be a whole number from 0'],
  [{ seats: undefined }, 'either "seats", for players, or access'],
  [{ access: "operator" }, 'either "seats", for players, or access'],
  [{ state: { count: Schema.Int } }, '"state" must be a Schema'],
  [{ view: undefined }, 'Machine "m": "view" must be a function'],
  [{ timer: {} }, '"timer" is not a part of a machine'],
  [{ commands: { go: () => ({}) } }, '"commands" must be a function'],
  [{ commands: () => ({ go: () => ({}) }) }, 'the command "go" must be command(schema, rule)'],
  [{ commands: (c) => ({ go: c(Schema.Int) }) }, 'the command "go" must be'],
  [{ commands: (c) => ({ go: c(undefined, () => ({})) }) }, 'the command "go" must be'],
  [{ commands: (c) => ({ "a b": c(() => ({})) }) }, 'the name "a b" must be'],
  [{ entries: { $seats: Schema.Int } }, 'the name "$seats" must be'],
  [{ retain: { finished: "soon" } }, '"retain" must be'],
  [{ version: 1.5 }, '"version" must be a whole number']
])("A definition with %o is refused by name", (change, message) => {
  expect(() => Machine.define({ ...valid, ...change })).toThrow(message)
})
