import { Context, Exit, Metric, Result } from "effect"
import { describe, expect, it } from "vitest"
import { commandRecorder } from "../../../src/services/telemetry/metrics.ts"
import { startServer } from "../../support/server.ts"
import { joinTerminal } from "../../support/terminal.ts"

const serve = async () => {
  const server = await startServer({ maxGuess: 1e12 })
  const request = async (path: string, body?: unknown) => {
    const init = body === undefined ? {} : { method: "POST", body: JSON.stringify(body) }
    return (await fetch(`http://127.0.0.1:${server.httpPort}${path}`, init)).text()
  }
  /** Each series, labels and all, with its value. */
  const scrape = async (): Promise<Record<string, number>> => {
    const samples = (await request("/metrics")).matchAll(/^([^#\s].*) (\S+)$/gm)
    return Object.fromEntries([...samples].map(([, series, value]) => [series, Number(value)]))
  }
  return { ...server, request, scrape }
}

describe("metrics", () => {
  it("counts commands by machine and outcome, and commits, rooms and connections", async () => {
    const { port, request, scrape } = await serve()
    await (await joinTerminal(port)).ask("1")
    await request("/increment", { by: Number.MAX_SAFE_INTEGER - 1 })
    await request("/increment", {})
    await request("/increment", {})

    const samples = await scrape()
    expect(samples).toMatchObject({
      'roomkeeper_commands_total{machine="guess",outcome="accepted"}': 1,
      'roomkeeper_commands_total{machine="counter",outcome="accepted"}': 2,
      'roomkeeper_commands_total{machine="counter",outcome="Rejected"}': 1,
      'roomkeeper_command_duration_seconds_count{machine="counter"}': 3,
      'roomkeeper_rooms{machine="guess"}': 1,
      'roomkeeper_queue_depth{machine="guess"}': 0,
      'roomkeeper_connections{transport="tcp"}': 1,
      // The room with its first seat, the guess and two increments.
      roomkeeper_commit_duration_seconds_count: 4,
      roomkeeper_commit_batch_size_sum: 4
    })
  })

  it("puts each duration in the buckets whose bounds it does not pass", () => {
    const registry = new Map()
    const record = commandRecorder("m", Context.make(Metric.MetricRegistry, registry))
    expect(registry.size).toBe(0)
    for (const ms of [0.5, 0.75, 1000, 60_000])
      record([{ kind: "Send" }], Exit.succeed([Result.void]), ms)
    const state = [...registry.values()].find(({ type }) => type === "Histogram").hooks.get()
    expect(state).toMatchObject({ count: 4, min: 0.0005, max: 60 })
    expect(state.sum).toBeCloseTo(61.00125, 8)
    expect(Object.fromEntries(state.buckets)).toMatchObject({
      0.0005: 1,
      0.001: 2,
      0.5: 2,
      1: 3,
      10: 3
    })
  })

  it("gains no series from the names that clients make up", async () => {
    const { request, scrape } = await serve()
    const makeUp = async (name: string) => {
      await request("/rooms/counter", { id: name })
      await request(`/rooms/counter/${name}/commands/increment`, {})
      await request(`/rooms/counter/${name}/commands/${name}`, {})
      await request(`/rooms/${name}/${name}/commands/${name}`, {})
      await request(`/${name}`)
      return Object.keys(await scrape())
    }
    await makeUp("first")
    const series = await makeUp("second")

    expect(series).toContain(
      'roomkeeper_commands_total{machine="counter",outcome="UnknownCommand"}'
    )
    expect(await makeUp("third")).toEqual(series)
  })
})
