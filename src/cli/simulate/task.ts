/** The piece of a simulation that one thread is handed at a time. */
import { Effect } from "effect"
import type { StartupError } from "../../domain/errors.ts"
import type { Machine } from "../../domain/machine/machine.ts"
import { builtIns, isBuiltInName } from "../../machines/built-in.ts"
import type { EngineName } from "../../services/engines/index.ts"
import { loadMachines } from "../machines/load.ts"

export interface Task {
  /** A machine file, or the name of a built-in machine. */
  readonly source: string
  /** Which of the source's machines. */
  readonly index: number
  readonly engine: EngineName
  readonly seed: number
  readonly runs: number
  readonly steps: number | undefined
}

const builtIn = builtIns()

export const machinesOf = (source: string): Effect.Effect<ReadonlyArray<Machine>, StartupError> =>
  isBuiltInName(source) ? Effect.succeed([builtIn[source]]) : loadMachines(source)
