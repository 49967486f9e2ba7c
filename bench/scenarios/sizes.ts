/** Runs the same work at several sizes, with a server for each. */
import { againstSmallest, type Side, sizesOf } from "../harness/rounds.ts"
import type { Server } from "../harness/processes.ts"
import type { Plan, Scenario } from "../harness/scenario.ts"

export interface Sizes<Started> {
  /** The smallest first. */
  readonly sizes: ReadonlyArray<number>
  readonly label: (size: number) => string
  readonly start: (plan: Plan) => Promise<Started>
  /** Fills a server, and gives the turn of each work by its name. */
  readonly prepare: (
    server: Started,
    size: number
  ) => Promise<Readonly<Record<string, Side["turn"]>>>
}

export const atSizes = <Started extends Server>({
  sizes: usual,
  label,
  start,
  prepare
}: Sizes<Started>): Scenario =>
  async function* (plan) {
    const sizes = sizesOf(plan, usual)
    const works = new Map<string, Map<string, Side>>()
    for (const size of sizes) {
      console.log(`  preparing ${label(size)}`)
      const server = await start(plan)
      const profile = size === sizes.at(-1) ? server : undefined
      for (const [work, turn] of Object.entries(await prepare(server, size))) {
        works.set(work, (works.get(work) ?? new Map()).set(label(size), { turn, profile }))
      }
    }
    for (const [work, sides] of works) yield* againstSmallest(plan, { work, sides })
  }
