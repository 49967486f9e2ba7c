/** Where the benchmarks read and write. */
import { join } from "node:path"

export const benchRoot: string = join(import.meta.dirname, "..")
export const projectRoot: string = join(benchRoot, "..")

/** Stores and profiles go here, and not under /tmp, which is often in memory. */
export const outFolder: string = join(benchRoot, "out")
