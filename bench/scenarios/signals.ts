/** Whether a room keeps up with players who all signal at once, and that this writes nothing. */
import assert from "node:assert/strict"
import { join } from "node:path"
import { setTimeout as sleep } from "node:timers/promises"
import { createClient } from "roomkeeper/client"
import { diskBytes, metered } from "../harness/meter.ts"
import { benchRoot } from "../harness/paths.ts"
import { LOOPBACK } from "../harness/processes.ts"
import { OURS, takeTurns } from "../harness/rounds.ts"
import type { Finding, Plan, Turn } from "../harness/scenario.ts"
import { makeMany, repeatAtPace } from "../load/callers.ts"
import type plaza from "../servers/plaza.ts"
import { startRoomkeeper } from "../servers/start.ts"

const PLAYERS = 200
const PER_SECOND = 20
const QUIET_MS = 100

export async function* signals(plan: Plan): AsyncGenerator<Finding> {
  const seats = plan.size ?? PLAYERS
  const server = await startRoomkeeper(plan, { args: [join(benchRoot, "servers/plaza.ts")] })
  const url = `http://${LOOPBACK}:${server.httpPort}`
  const client = createClient<typeof plaza>({ machine: "plaza", url })
  const id = await client.create({ options: { seats } })
  const rooms = await makeMany(seats, () => client.join(id))
  let heard = 0
  for (const room of rooms) room.onSignal("point", () => heard++)
  const senders = rooms.map((room, y) => async () => {
    assert.deepEqual(await room.signal("point", { x: heard % 1000, y }), { ok: true })
  })

  /** Counts what reaches the players. A signal that is lost, or sent late, lowers the rate. */
  const deliver = async (seconds: number): Promise<Turn> => {
    const [heardBefore, diskBefore] = [heard, diskBytes(server)]
    const sent = await repeatAtPace(seconds, PER_SECOND, senders)
    for (let known = -1; known !== heard; await sleep(QUIET_MS)) known = heard
    assert.equal(diskBytes(server), diskBefore, "Signals caused a write.")
    return { ...sent, operations: heard - heardBefore }
  }

  const work = `Signals heard, ${seats} players`
  const turn = (seconds: number) => metered([server], () => deliver(seconds))
  const taken = (yield* takeTurns(plan, work, new Map([[OURS, { turn, profile: server }]]))).get(
    OURS
  )!
  for (const room of rooms) room.close()
  yield {
    kind: "comparison",
    table: "growth",
    work,
    against: "Due",
    unit: "/s",
    ours: taken.map(({ operations, seconds }) => operations / seconds),
    theirs: taken.map(() => seats * (seats - 1) * PER_SECOND),
    goal: { better: "higher", must: 0.95 }
  }
}
