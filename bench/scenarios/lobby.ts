/** The cost of a page and of a quick match with a hundred times the rooms, all of them open. */
import assert from "node:assert/strict"
import { join } from "node:path"
import { metered } from "../harness/meter.ts"
import type { Scenario } from "../harness/scenario.ts"
import { makeMany, repeatFor } from "../load/callers.ts"
import { fetchJson } from "../load/http.ts"
import { formatNumber } from "../report/numbers.ts"
import { startRoomkeeper } from "../servers/start.ts"
import { atSizes } from "./sizes.ts"

const CALLERS = 8
const PAGE = 20

/** Each mode and each region is common, but half of their pairs never occur. */
const tableAt = (index: number) => ({
  mode: `mode ${index % 2}`,
  region: `region ${index % 4}`,
  name: `table ${index}`
})

const COMMON = { mode: "mode 0", region: "region 2" }
const ABSENT = { mode: "mode 0", region: "region 1" }

export const lobby: Scenario = atSizes({
  sizes: [1000, 100_000],
  label: (size) => `${formatNumber(size)} open rooms`,
  start: (plan) =>
    startRoomkeeper(plan, { args: [join(import.meta.dirname, "../servers/tables.ts")] }),
  prepare: async (server, size) => {
    await makeMany(size, (at) =>
      fetchJson(server, "POST", "/rooms/table", { options: tableAt(at) })
    )
    const repeated = (work: () => Promise<void>) => (seconds: number) =>
      metered([server], () => repeatFor(seconds, Array<typeof work>(CALLERS).fill(work)))
    const page = (where: object, length: number) => async () => {
      const query = new URLSearchParams({ where: JSON.stringify(where), limit: `${PAGE}` })
      const rooms = await fetchJson<Array<object>>(server, "GET", `/rooms/table?${query}`)
      assert.equal(rooms.length, length)
    }
    // The matches make and fill rooms of their own, so that the stored ones stay open.
    const where = { mode: "mode 1", region: "region 0" }
    const match = async () => {
      const wish = { where, options: { ...where, name: "new" } }
      assert("token" in (await fetchJson<object>(server, "POST", "/join/table", wish)))
    }
    return {
      "Lobby page": repeated(page({}, PAGE)),
      "Filtered lobby page": repeated(page(COMMON, PAGE)),
      "Empty lobby page": repeated(page(ABSENT, 0)),
      "Filtered quick match": repeated(match)
    }
  }
})
