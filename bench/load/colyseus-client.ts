/** Plays the board through Colyseus's own client. */
import { Client } from "@colyseus/sdk"
import { LOOPBACK } from "../harness/processes.ts"
import type { HttpServer } from "../servers/start.ts"
import type { Join } from "./game.ts"

export const joinColyseus = ({ httpPort }: HttpServer, name: "board" | "synced-board"): Join => {
  const client = new Client(`ws://${LOOPBACK}:${httpPort}`)
  return async (id, onPiece) => {
    const room = await (id === undefined ? client.create(name) : client.joinById(id))
    room.reconnection.enabled = false
    room.onMessage("moved", ({ seat, piece }) => onPiece(seat, piece))
    return {
      room: room.roomId,
      move: (to) => room.request("move", to),
      close: () => room.connection.close()
    }
  }
}
