/** The command line of `npm run bench`. */
import { parseArgs } from "node:util"
import { type ScenarioName, scenarioNames, scenarios } from "../scenarios/index.ts"
import type { Plan } from "./scenario.ts"

const inGroup = (group: string) => scenarioNames.filter((name) => scenarios[name].group === group)

export const usage = `npm run bench -- [scenarios or groups] [flags]

  peers    ${inGroup("peers").join(" ")}
  growth   ${inGroup("growth").join(" ")}

  The halves of moves, which run only when named: ${inGroup("halves").join(" ")}

  --rounds N     turns that each side takes after its warm-up (5)
  --seconds S    the length of a turn (1)
  --engine NAME  actor or cas, in place of the default engine
  --size N       only this many units, rooms, watchers, tasks, keys or nodes
  --alone        leave the peers out
  --no-build     use dist/ as it is
  --profile      profile one more turn of Roomkeeper, into bench/out/
  --write        put the figures into docs/performance.md and draw its chart`

const refuse = (problem: string): never => {
  throw new Error(`${problem}\n\n${usage}`)
}

const choose = (word: string): ReadonlyArray<ScenarioName> => {
  const names = scenarioNames.filter((name) => name === word || scenarios[name].group === word)
  return names.length > 0 ? names : refuse(`There is no scenario ${JSON.stringify(word)}.`)
}

const chooseEngine = (name: string | undefined): Plan["engine"] =>
  name === undefined || name === "actor" || name === "cas"
    ? name
    : refuse("--engine must be actor or cas.")

export interface Options {
  readonly names: ReadonlyArray<ScenarioName>
  readonly plan: Plan
  readonly build: boolean
  readonly write: boolean
  readonly help: boolean
}

export const readOptions = (args: Array<string>): Options => {
  const { values, positionals } = parseArgs({
    args,
    allowPositionals: true,
    allowNegative: true,
    options: {
      rounds: { type: "string", default: "5" },
      seconds: { type: "string", default: "1" },
      engine: { type: "string" },
      size: { type: "string" },
      alone: { type: "boolean", default: false },
      build: { type: "boolean", default: true },
      profile: { type: "boolean", default: false },
      write: { type: "boolean", default: false },
      help: { type: "boolean", default: false }
    }
  })
  const rounds = Number(values.rounds)
  const seconds = Number(values.seconds)
  if (!Number.isInteger(rounds) || rounds < 1 || rounds > 100) {
    refuse("--rounds must be a whole number from 1 to 100.")
  }
  if (!(seconds >= 0.1 && seconds <= 60)) refuse("--seconds must be a number from 0.1 to 60.")
  const size = values.size === undefined ? undefined : Number(values.size)
  if (size !== undefined && !(Number.isInteger(size) && size > 0)) {
    refuse("--size must be a whole number above 0.")
  }
  if (size !== undefined && positionals.length !== 1) refuse("--size needs one scenario.")
  const { alone, profile } = values
  const engine = chooseEngine(values.engine)
  if (values.write && (alone || size !== undefined || engine !== undefined)) {
    refuse("The page holds the default setup, so --write takes no --alone, --size or --engine.")
  }
  const words = positionals.length === 0 ? ["peers", "growth"] : positionals
  return {
    names: [...new Set(words.flatMap(choose))],
    plan: { rounds, seconds, engine, size, alone, profile },
    build: values.build,
    write: values.write,
    help: values.help
  }
}
