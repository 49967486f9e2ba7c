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

export const summaryOf = (machine: string, task: Task, simulation: Simulation): string => {
  const { runs, undecided, accepted, rejected, faults, failure } = simulation
  const names = Object.keys(accepted)
  const untried = names.filter((name) => accepted[name] === 0)
  const parts = [
    `${machine}, ${task.engine} engine, ${plural(runs, "run")} from seed ${task.seed}`,
    table([
      ["command", "accepted", "rejected"],
      ...names.map((name) => [name, accepted[name]!, rejected[name]!] as const)
    ]),
    table([["fault", "injected"], ...Object.entries(faults)])
  ]
  if (failure !== undefined) {
    const replay = `${quoted(task.source)} --engine ${task.engine} --seed ${failure.seed} --runs 1`
    parts.push(
      `FAILED with seed ${failure.seed}, shrunk to ${plural(failure.steps.length, "step")}:`,
      failure.steps.join("\n"),
      failure.problem,
      `Replay it: npx roomkeeper simulate ${replay}`
    )
  } else {
    if (untried.length > 0) {
      parts.push(`Never accepted: ${untried.join(", ")}. A "generate" can supply better input.`)
    }
    if (undecided > 0) {
      parts.push(`In ${plural(undecided, "run")}, linearizability was neither shown nor refuted.`)
    }
    parts.push("Passed.")
  }
  return parts.filter((part) => part !== "").join("\n\n")
}
