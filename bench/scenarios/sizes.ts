/** Runs the same work at several sizes, with a server for each. */
import { againstSmallest, type Side } from "../harness/rounds.ts"
import type { Scenario } from "../harness/scenario.ts"
import { type HttpServer, type RedisServer, startRoomkeeper } from "../servers/start.ts"

export interface Sizes {
  /** The smallest first. */
  readonly sizes: ReadonlyArray<number>
  readonly label: (size: number) => string
  readonly args?: ReadonlyArray<string>
  /** Fills a server, and gives the turn of each work by its name. */
  readonly prepare: (
    server: HttpServer & RedisServer,
    size: number
  ) => Promise<Readonly<Record<string, Side["turn"]>>>
}

export const atSizes = ({ sizes, label, args, prepare }: Sizes): Scenario =>
  async function* (plan) {
    const [engine] = plan.engines
    const works = new Map<string, Map<string, Side>>()
    for (const size of sizes) {
      console.log(`  preparing ${label(size)}`)
      const server = await startRoomkeeper({ engine, probed: plan.profile, args })
      const profile = size === sizes.at(-1) ? server : undefined
      for (const [work, turn] of Object.entries(await prepare(server, size))) {
        works.set(work, (works.get(work) ?? new Map()).set(label(size), { turn, profile }))
      }
    }
    for (const [work, sides] of works) yield* againstSmallest(plan, { work, sides })
  }
