/** Runs one kind of work at several sizes, with a server for each, one engine after the other. */
import { againstSmallest, type Side } from "../harness/rounds.ts"
import type { Scenario } from "../harness/scenario.ts"
import { type HttpServer, type RedisServer, startRoomkeeper } from "../servers/start.ts"

interface Prepared {
  /** The turn of each work, by its name. */
  readonly turns: Readonly<Record<string, Side["turn"]>>
  readonly disconnect?: () => void
}

export interface Sizes {
  /** The smallest first. */
  readonly sizes: ReadonlyArray<number>
  readonly label: (size: number) => string
  readonly args?: ReadonlyArray<string>
  readonly prepare: (server: HttpServer & RedisServer, size: number) => Promise<Prepared>
}

export const atSizes = ({ sizes, label, args, prepare }: Sizes): Scenario =>
  async function* (plan) {
    for (const engine of plan.engines) {
      const all = []
      for (const size of sizes) {
        const server = await startRoomkeeper({ engine, probed: plan.profile, args })
        all.push({ size, server, ...(await prepare(server, size)) })
      }
      for (const work of Object.keys(all[0]!.turns)) {
        const sides = new Map<string, Side>()
        for (const { size, server, turns } of all) {
          const profile = size === sizes.at(-1) ? server : undefined
          sides.set(label(size), { turn: turns[work]!, profile })
        }
        yield* againstSmallest(plan, { work, engine, sides })
      }
      for (const { server, disconnect } of all) {
        disconnect?.()
        await server.stop()
      }
    }
  }
