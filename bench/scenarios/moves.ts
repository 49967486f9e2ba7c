/** Moves over WebSocket in 50 rooms of four, against Colyseus. */
import { againstPeer, perCpuSecond } from "../harness/rounds.ts"
import type { Scenario } from "../harness/scenario.ts"
import { joinColyseus } from "../load/colyseus-client.ts"
import { play, seatTables } from "../load/game.ts"
import { joinRoomkeeper } from "../load/roomkeeper-client.ts"
import { BOARD, startNodePeer, startRoomkeeper } from "../servers/start.ts"

const ROOMS = 50

/** Colyseus has nothing like a retry key, so with them the work is not the same and has no goal. */
export const moves =
  ({ retryKeys }: { readonly retryKeys: boolean }): Scenario =>
  (plan) =>
    againstPeer(plan, {
      work: retryKeys ? "Moves with retry keys" : "Moves over WebSocket",
      figure: perCpuSecond,
      goal: () => (retryKeys ? { better: "higher" } : { better: "higher", must: 1.2, aim: 3 }),
      peerName: "Colyseus",
      peer: async () => {
        const server = await startNodePeer("colyseus")
        const tables = await seatTables(joinColyseus(server, "board"), ROOMS, 4)
        return { turn: (seconds) => play([server], tables, seconds) }
      },
      roomkeeper: async (engine) => {
        const server = await startRoomkeeper({ engine, probed: plan.profile, args: [BOARD] })
        const tables = await seatTables(joinRoomkeeper([server], retryKeys), ROOMS, 4)
        return { turn: (seconds) => play([server], tables, seconds), profile: server }
      }
    })
