/** Plays `battle` through Colyseus's own client. */
import { Client } from "@colyseus/sdk"
import { LOOPBACK } from "../harness/processes.ts"
import type { GameServer } from "../servers/start.ts"
import type { Game } from "./game.ts"

export type Patches = "timed" | "per-move"

export const onColyseus = (server: GameServer, patches: Patches): Game => {
  const client = new Client(`ws://${LOOPBACK}:${server.httpPort}`)
  return {
    servers: [server],
    units: server.units,
    showsEachMove: patches === "per-move",
    join: async (id) => {
      const room = await (id === undefined ? client.create(patches) : client.joinById(id))
      room.reconnection.enabled = false
      // The state follows the join in a frame of its own.
      if (!room.state?.units?.length) await new Promise((ready) => room.onStateChange.once(ready))
      return {
        room: room.roomId,
        unitAt: (index) => room.state.units[index],
        read: () => ({ unitCount: room.state.units.length }),
        onChange: (listener) => void room.onStateChange(listener),
        move: (move) => room.request("move", move),
        close: () => room.connection.close()
      }
    }
  }
}
