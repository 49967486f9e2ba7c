/** Profiles a server's main thread, saves the profile, and prints where the time went. */
import { writeFileSync } from "node:fs"
import type { Profiler } from "node:inspector"
import { join, relative } from "node:path"
import { outFolder, projectRoot } from "./paths.ts"
import type { Question } from "./probe.ts"
import type { Server } from "./processes.ts"
import { sum } from "./statistics.ts"

const LINES = 30

const selfTimes = ({ nodes }: Profiler.Profile): Array<[place: string, samples: number]> => {
  const times = new Map<string, number>()
  for (const { callFrame, hitCount = 0 } of nodes) {
    const { functionName, url, lineNumber } = callFrame
    if (functionName === "(idle)") continue
    const file = url.replace(/^.*\/node_modules\//, "").replace(`file://${projectRoot}/`, "")
    const place = `${functionName || "(anonymous)"}  ${url && `${file}:${lineNumber + 1}`}`
    times.set(place, (times.get(place) ?? 0) + hitCount)
  }
  return [...times].sort(([, a], [, b]) => b - a)
}

export const profiled = async (
  name: string,
  server: Server,
  work: () => Promise<unknown>
): Promise<void> => {
  await server.ask("start profile" satisfies Question)
  await work()
  const profile = await server.ask<Profiler.Profile>("stop profile" satisfies Question)
  const file = join(outFolder, `${name.toLowerCase().replaceAll(/\W+/g, "-")}.cpuprofile`)
  writeFileSync(file, JSON.stringify(profile))

  const times = selfTimes(profile)
  const busy = sum(times.map(([, samples]) => samples))
  console.log(`\n  Self time of the main thread while busy, from ${relative(projectRoot, file)}:`)
  for (const [place, samples] of times.slice(0, LINES)) {
    console.log(`  ${((100 * samples) / busy).toFixed(1).padStart(5)}%  ${place}`)
  }
}
