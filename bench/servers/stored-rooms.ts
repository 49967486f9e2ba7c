/** Makes a SQLite store that holds rooms of the guessing game, and reads them back. */
import assert from "node:assert/strict"
import type { Plan } from "../harness/scenario.ts"
import { makeMany } from "../load/callers.ts"
import { fetchJson } from "../load/http.ts"
import { type HttpServer, startRoomkeeper } from "./start.ts"

export const storeRooms = async (plan: Plan, store: string, count: number): Promise<void> => {
  const server = await startRoomkeeper(plan, { store })
  await makeMany(count, (index) => fetchJson(server, "POST", "/rooms/guess", { id: `r${index}` }))
  await server.stop("SIGTERM")
}

export const readStoredRoom = async (server: HttpServer, index: number): Promise<void> => {
  const room = await fetchJson<object>(server, "GET", `/rooms/guess/r${index}`)
  assert("view" in room, `A stored room was read as ${JSON.stringify(room)}.`)
}
