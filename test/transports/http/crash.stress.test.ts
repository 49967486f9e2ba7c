import { join } from "node:path"
import { expect, it } from "vitest"
import { httpClient } from "../../support/http.ts"
import { scratchFolder, startProcess } from "../../support/process.ts"

it.each(["actor", "cas"])(
  "loses no answered write to kill -9 under load, on %s",
  async (engine) => {
    const flags = ["--engine", engine, "--store", join(scratchFolder(), "rooms.db")]
    const counts: number[] = []
    const tasks: string[] = []
    let sent = 0

    for (const killAfter of [300, 1500, 3000]) {
      const server = await startProcess(flags)
      const { post } = httpClient(server.httpPort)
      const caller = async () => {
        for (;;) {
          sent++
          counts.push((await post("/increment")).body.count)
          tasks.push((await post("/tasks", { title: "Written under load" })).body.id)
          if (counts.length >= killAfter) void server.kill("SIGKILL")
        }
      }
      await Promise.allSettled(Array.from({ length: 100 }, caller))
      expect([await server.exited, counts.length >= killAfter]).toEqual([null, true])
    }

    const { get } = httpClient((await startProcess(flags)).httpPort)
    const { count } = (await get("/count")).body
    expect(new Set(counts).size).toBe(counts.length)
    expect(count).toBeGreaterThanOrEqual(Math.max(...counts))
    expect(count).toBeLessThanOrEqual(sent)
    const saved = new Set((await get("/tasks?limit=10000")).body.map(({ id }) => id))
    expect(tasks.filter((id) => !saved.has(id))).toEqual([])
  }
)
