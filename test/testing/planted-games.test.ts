/** The simulator finds each planted bug with no flags, and leaves the mended game alone. */
import { expect, test } from "vitest"
import { rulesOf } from "../../src/domain/machine/machine.ts"
import { engines } from "../../src/services/engines/index.ts"
import { withTraps } from "../../src/testing/simulator/ambient.ts"
import { runOnce } from "../../src/testing/simulator/run.ts"
import { planted } from "./planted-games.ts"

const MOST_RUNS = 200

/** What one run says. It is not shrunk, which would take far longer than to find it. */
const findingOf = (machine, seed: number): string | undefined => {
  const { problem, warnings } = runOnce({ rules: rulesOf(machine), engine: engines.actor }, seed)
  return (problem ?? [...warnings.values()][0])?.message
}

test.each(Object.keys(planted))("it finds that %s", (bug) => {
  const [words, make] = planted[bug]
  const [faulty, sound] = [make(true), make(false)]
  withTraps(() => {
    let [seed, finding] = [0, undefined]
    while (finding === undefined && seed < MOST_RUNS) finding = findingOf(faulty, ++seed)
    expect(finding).toMatch(words)
    expect([seed, seed + 1].map((each) => findingOf(sound, each))).toEqual([undefined, undefined])
  })
})
