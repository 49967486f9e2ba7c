import { expect, test } from "vitest"
import { Glob } from "../../../src/machines/keyspace/glob.ts"
import { Refusal } from "../../../src/machines/keyspace/reply.ts"
import { FUZZ_RUNS, seeded } from "../../support/redis-fuzz.ts"

test.each([
  ["h?llo", ["hello", "h\0llo"], ["hllo", "hello!"]],
  ["h*llo", ["hllo", "heeello"], ["hell", "ello"]],
  ["h[ae]llo", ["hallo"], ["hillo"]],
  ["h[^e]llo", ["h\xffllo"], ["hello"]],
  ["[c-a][\\]]", ["b]"], ["d]", "b\\"]],
  ["a\\*", ["a*"], ["ab"]],
  ["a[bc", ["ab"], ["a[bc"]],
  ["a\\", ["a\\"], ["a"]],
  ["ab*ba", ["abba"], ["aba"]],
  ["", [""], ["a"]]
])("%j matches %j and not %j", (pattern, yes, no) => {
  const glob = new Glob(pattern)
  expect([...yes, ...no].filter((text) => glob.matches(text))).toEqual(yes)
})

test("random patterns, longer than a machine word too, agree with a regular expression", () => {
  const verdicts = new Set()
  for (let seed = 0; seed < 5 * FUZZ_RUNS; seed++) {
    const { int, pick } = seeded(seed)
    const parts = Array.from({ length: int(0, 90) }, () => pick(["a", "a", "b", "?", "[^a]"]))
    for (let stars = int(0, 3); stars > 0; stars--) parts.splice(int(0, parts.length), 0, "*")
    const fill = { "*": () => "ab".repeat(int(0, 20)), "?": () => "a", "[^a]": () => "c" }
    const text = parts.map((part) => (int(0, 70) === 0 ? "b" : (fill[part]?.() ?? part))).join("")
    const pattern = parts.join("")
    const wanted = new RegExp(`^${pattern.replaceAll("?", ".").replaceAll("*", ".*")}$`).test(text)
    expect(new Glob(pattern).matches(text), `${pattern} on ${text}`).toBe(wanted)
    verdicts.add(wanted)
  }
  expect(verdicts.size).toBe(2)
})

test.each([
  ["many stars", `${"a*".repeat(5000)}b*`],
  ["stars and marks", `${"*?".repeat(30_000)}*b*`],
  ["a long near miss", `*${"a".repeat(255)}b*`],
  ["classes", `${"*[a-z]".repeat(5000)}*[^a]*`]
])("a pattern of %s reads no byte of the text twice", (_, pattern) => {
  let reads = 0
  const text = { length: 100_000, charCodeAt: () => (reads++, "a".charCodeAt(0)) }
  expect(new Glob(pattern).matches(text)).toBe(false)
  expect(reads).toBe(text.length)
})

test("a pattern that would cost more for each byte is refused", () => {
  for (const pattern of [`*${"?".repeat(257)}*`, "a".repeat(70_000)]) {
    expect(() => new Glob(pattern)).toThrow(expect.any(Refusal))
  }
})
