/** A race of one person, who never steps, against a bot on a real server. */
import { expect } from "vitest"
import { patiently } from "./cluster.ts"
import { historyOf } from "./hall.ts"
import { httpClient } from "./http.ts"

/** Oldest first. This opens no room. */
const stepsIn = async (server, room: string) =>
  (await historyOf(server, room, "race")).filter(({ name }) => name === "step").reverse()

/** Starts the race, and waits for the bot's first step. */
export const raceWithBot = async (server, room: string) => {
  const { post } = httpClient(server.httpPort)
  await post("/rooms/race", { id: room })
  const { token } = (await post(`/rooms/race/${room}/join`, { player: { name: "Ann" } })).body
  expect((await post(`/rooms/race/${room}/commands/start`, {}, { token })).status).toBe(200)
  await expect.poll(() => stepsIn(server, room), patiently).not.toEqual([])
}

/** Gives the time of its last step. */
export const expectBotWon = async (server, room: string) => {
  await expect.poll(() => stepsIn(server, room), patiently).toHaveLength(6)
  const steps = await stepsIn(server, room)
  expect(steps.map(({ seat, version }) => [seat, version - steps[0].version])).toEqual(
    [0, 1, 2, 3, 4, 5].map((step) => [1, step])
  )
  const { body } = await httpClient(server.httpPort).get(`/rooms/race/${room}`)
  expect(body.view.steps).toEqual([0, 6, 0, 0])
  return steps.at(-1).at
}
