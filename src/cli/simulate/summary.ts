/** What `roomkeeper simulate` prints. It depends on the seeds alone, never on time or threads. */
import type { Simulation } from "../../testing/simulator/simulate.ts"
import type { Task } from "./task.ts"

const table = (rows: ReadonlyArray<readonly [string, ...Array<string | number>]>): string => {
  const width = Math.max(...rows.map(([name]) => name.length))
  const line = ([name, ...cells]: (typeof rows)[number]) =>
    `  ${name.padEnd(width)}${cells.map((cell) => String(cell).padStart(10)).join("")}`
  return rows.map(line).join("\n")
}

/** One word of a shell's command line. */
const quoted = (word: string): string => {
  const path = word.startsWith("-") ? `./${word}` : word
  return /^[\w./:@+-]+$/.test(path) ? path : `'${path.replaceAll("'", "'\\''")}'`
}

const plural = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? "" : "s"}`

const depthOf = ({ runs, moves, seats, ended }: Simulation): string =>
  `Runs got ${plural(Math.round(moves.total / runs), "move")} deep on average, and ${moves.most} at most` +
  (seats > 0 ? `, with up to ${plural(seats, "seat")} taken.` : ".") +
  (ended === undefined ? "" : ` ${ended} of ${plural(runs, "game")} ended.`)

const replayOf = ({ source, engine, steps }: Task, seed: number): string =>
  `Replay it: npx roomkeeper simulate ${quoted(source)} --engine ${engine} --seed ${seed} --runs 1` +
  (steps === undefined ? "" : ` --steps ${steps}`)

export const summaryOf = (machine: string, task: Task, simulation: Simulation): string => {
  const { runs, undecided, accepted, rejected, faults, ended, warnings, failure } = simulation
  const names = Object.keys(accepted)
  const untried = names.filter((name) => accepted[name] === 0)
  const parts = [
    `${machine}, ${task.engine} engine, ${plural(runs, "run")} from seed ${task.seed}`,
    table([
      ["command", "accepted", "rejected"],
      ...names.map((name) => [name, accepted[name]!, rejected[name]!] as const)
    ]),
    table([["fault", "injected"], ...Object.entries(faults)]),
    depthOf(simulation)
  ]
  if (failure !== undefined) {
    parts.push(
      `FAILED with seed ${failure.seed}, shrunk to ${plural(failure.steps.length, "step")}:`,
      failure.steps.join("\n"),
      failure.problem,
      replayOf(task, failure.seed)
    )
  } else {
    if (untried.length > 0) {
      parts.push(`Never accepted: ${untried.join(", ")}. A "generate" can supply better input.`)
    }
    if (undecided > 0) {
      parts.push(`In ${plural(undecided, "run")}, linearizability was neither shown nor refuted.`)
    }
    if (ended === 0) {
      parts.push('No game ended. A "bot", or more --steps, can take the runs further.')
    }
    for (const { seed, problem } of warnings) {
      parts.push(`WARNING with seed ${seed}: ${problem}\n${replayOf(task, seed)}`)
    }
    parts.push(
      warnings.length > 0 ? `Passed, with ${plural(warnings.length, "warning")}.` : "Passed."
    )
  }
  return parts.filter((part) => part !== "").join("\n\n")
}
