/** What a message costs beside a command, and how a large backlog drains while other rooms play. */
import assert from "node:assert/strict"
import { join } from "node:path"
import { setTimeout as sleep } from "node:timers/promises"
import { createClient } from "roomkeeper/client"
import { metered } from "../harness/meter.ts"
import { benchRoot } from "../harness/paths.ts"
import { LOOPBACK } from "../harness/processes.ts"
import { compare, cpuEach, perSecond, takeTurns } from "../harness/rounds.ts"
import type { Finding, Plan, Turn } from "../harness/scenario.ts"
import { sum } from "../harness/statistics.ts"
import { makeMany, repeatAtPace, repeatFor } from "../load/callers.ts"
import { fetchJson, readGauge } from "../load/http.ts"
import { formatNumber } from "../report/numbers.ts"
import type sender from "../servers/sender.ts"
import { startRoomkeeper } from "../servers/start.ts"

const ROOMS = 50
const BACKLOG = 100_000
const MOVES_PER_SECOND = 5

export async function* outbox(plan: Plan): AsyncGenerator<Finding> {
  const server = await startRoomkeeper(plan, {
    args: [join(benchRoot, "servers/sender.ts")],
    env: { NODE_OPTIONS: "--max-old-space-size=256" }
  })
  const url = `http://${LOOPBACK}:${server.httpPort}`
  const client = createClient<typeof sender>({ machine: "sender", url })
  const openRooms = () => makeMany(ROOMS, async () => client.join(await client.create()))
  const [rooms, bystanders] = [await openRooms(), await openRooms()]
  let expected = 0
  const moves = (of: typeof rooms, messages = 0, jobs = 0) =>
    of.map((room, at) => async () => {
      expected += messages + jobs
      const to = of[(at + 1) % ROOMS]!.id
      assert((await room.send("move", { to, messages, jobs })).ok)
    })
  const pending = () => readGauge(server, "roomkeeper_outbox_pending")

  const side = (messages: number) => ({
    profile: messages > 0 ? server : undefined,
    turn: (seconds: number) =>
      metered([server], async () => {
        const turn = await repeatFor(seconds, moves(rooms, messages))
        while ((await pending()) > 0) await sleep(20)
        return turn
      })
  })
  const work = "A delivered message"
  const sides = new Map([
    ["Command", side(0)],
    ["Command that sends", side(1)]
  ])
  const [plain, sending] = (yield* takeTurns(plan, work, sides)).values()
  const theirs = plain!.map(cpuEach.of)
  const ours = sending!.map((sample, round) => cpuEach.of(sample) - theirs[round]!)
  const row = { table: "growth", work, against: "A command", unit: cpuEach.unit } as const
  yield { kind: "comparison", ...row, ours, theirs, goal: { better: "lower", must: 3 } }

  const play = () => repeatAtPace(plan.seconds, MOVES_PER_SECOND, moves(bystanders))
  const calm = await metered([server], play)
  const half = Math.ceil((plan.size ?? BACKLOG) / ROOMS / 2)
  const draining = await metered([server], async () => {
    await Promise.all(moves(rooms, half, half).map((move) => move()))
    const turns: Array<Turn> = []
    do turns.push(await play())
    while ((await pending()) > 0)
    const total = (part: "operations" | "seconds") => sum(turns.map((turn) => turn[part]))
    const worst = turns.toSorted((a, b) => b.p99Ms - a.p99Ms)[0]!
    return { ...worst, operations: total("operations"), seconds: total("seconds") }
  })
  const settled = await makeMany(ROOMS, async (at) => {
    const path = `/operator/rooms/sender/${rooms[at]!.id}`
    return (await fetchJson<{ state: { settled: number } }>(server, "GET", path)).state.settled
  })
  assert.equal(sum(settled), expected, "Jobs or messages were lost or repeated.")
  for (const room of [...rooms, ...bystanders]) room.close()
  const beside = `Moves while ${formatNumber(2 * half * ROOMS)} items drain`
  yield { kind: "detail", work: beside, side: "Roomkeeper", samples: [draining] }
  yield* compare([draining], [calm], perSecond, {
    table: "growth",
    work: beside,
    against: "No backlog",
    goal: { better: "higher", aim: 0.9 }
  })
}
