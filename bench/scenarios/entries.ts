/** The cost of updating a random task, with ten and a hundred times the tasks. */
import assert from "node:assert/strict"
import { randomInt } from "node:crypto"
import { metered } from "../harness/meter.ts"
import type { Scenario } from "../harness/scenario.ts"
import { makeMany, repeatFor } from "../load/callers.ts"
import { fetchJson } from "../load/http.ts"
import { formatNumber } from "../report/numbers.ts"
import { startRoomkeeper } from "../servers/start.ts"
import { atSizes } from "./sizes.ts"

const CALLERS = 64

export const entries: Scenario = atSizes({
  sizes: [1000, 10_000, 100_000],
  label: (size) => `${formatNumber(size)} tasks`,
  start: startRoomkeeper,
  prepare: async (server, size) => {
    const tasks = await makeMany(size, (index) =>
      fetchJson<{ id: string }>(server, "POST", "/tasks", { title: `Task ${index}` })
    )
    let updates = 0
    const update = async () => {
      const { id } = tasks[randomInt(size)]!
      const title = `Update ${++updates}`
      const task = await fetchJson(server, "PATCH", `/tasks/${id}`, { title })
      assert.deepEqual(task, { id, title, completed: false })
    }
    const turn = (seconds: number) =>
      metered([server], () => repeatFor(seconds, Array(CALLERS).fill(update)))
    return { Update: turn }
  }
})
