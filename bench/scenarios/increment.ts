/** `POST /increment` from `wrk`, against Fastify with a variable in memory. */
import assert from "node:assert/strict"
import { metered } from "../harness/meter.ts"
import { LOOPBACK } from "../harness/processes.ts"
import { againstPeer } from "../harness/rounds.ts"
import type { Scenario } from "../harness/scenario.ts"
import { fetchJson } from "../load/http.ts"
import { postWithWrk } from "../load/wrk.ts"
import { type HttpServer, startFastify, startRoomkeeper } from "../servers/start.ts"

const CONNECTIONS = 64

const turnsOf = (server: HttpServer) => async (seconds: number) => {
  const count = async () => (await fetchJson<{ count: number }>(server, "GET", "/count")).count
  const url = `http://${LOOPBACK}:${server.httpPort}/increment`
  const before = await count()
  const sample = await metered([server], () => postWithWrk(url, CONNECTIONS, seconds))
  const added = (await count()) - before
  // When wrk stops, it leaves a request unanswered on each connection.
  assert(
    added >= sample.operations && added <= sample.operations + CONNECTIONS,
    `${sample.operations} increments were answered, but the count rose by ${added}.`
  )
  return sample
}

export const increment: Scenario = (plan) =>
  againstPeer(plan, {
    work: "POST /increment",
    goal: { better: "higher", must: 0.6, aim: 1 },
    peerName: "Fastify",
    peer: async () => ({ turn: turnsOf(await startFastify()) }),
    roomkeeper: async () => {
      const server = await startRoomkeeper(plan)
      return { turn: turnsOf(server), profile: server }
    }
  })
