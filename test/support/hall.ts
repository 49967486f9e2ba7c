/** Players in rooms of the `hall` machine on a real server, and what became of their seats. */
import { expect } from "vitest"
import { patiently } from "./cluster.ts"
import { httpClient } from "./http.ts"
import { enterRoom } from "./websocket.ts"

export const OPERATOR_TOKEN = "a-secret-for-the-operator"

interface Server {
  readonly httpPort: number
}

/** Takes a seat over a WebSocket, and waits until that shows as online to an operator. */
export const enterHall = async (server: Server, room: string, operated = server) => {
  await httpClient(server.httpPort).post("/rooms/hall", { id: room })
  const player = await enterRoom(server.httpPort, { type: "join", machine: "hall", room })
  await changeIn(operated, room, "online", player.seat)
  return player
}

/** Newest first. History comes from the store, so this opens no room. */
export const historyOf = async (server: Server, room: string, machine = "hall") => {
  const path = `/operator/rooms/${machine}/${room}/history`
  const { status, body } = await httpClient(server.httpPort).get(path, { token: OPERATOR_TOKEN })
  return status === 200 ? body : []
}

/** Waits until history has such a change, and gives the latest. */
export const changeIn = async (server: Server, room: string, kind: string, seat: number) => {
  const find = async () =>
    (await historyOf(server, room)).find((change) => change.kind === kind && change.seat === seat)
  await expect.poll(find, { ...patiently, interval: 250 }).toBeDefined()
  return find()
}
