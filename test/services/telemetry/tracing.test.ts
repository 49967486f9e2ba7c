import { once } from "node:events"
import { createServer } from "node:http"
import type { AddressInfo } from "node:net"
import { buffer } from "node:stream/consumers"
import { ConfigProvider, Effect } from "effect"
import { describe, expect, it, onTestFinished } from "vitest"
import { Traced } from "../../../src/services/rooms/local-host.ts"
import { layerTracing } from "../../../src/services/telemetry/tracing.ts"
import { startProcess } from "../../support/process.ts"
import { joinTerminal } from "../../support/terminal.ts"

interface Span {
  traceId: string
  spanId: string
  parentSpanId?: string
  name: string
  kind: number
}

const SERVER_KIND = 2

const startCollector = async ({ answers = true } = {}) => {
  const exports: Array<{ path?: string; type?: string; body: string }> = []
  const server = createServer(async (request, response) => {
    const body = String(await buffer(request))
    exports.push({ path: request.url, type: request.headers["content-type"], body })
    if (answers) response.end()
  })
  await once(server.listen(0, "127.0.0.1"), "listening")
  onTestFinished(() => void server.close().closeAllConnections())
  const endpoint = `http://127.0.0.1:${(server.address() as AddressInfo).port}`
  const spans = (): Span[] =>
    exports.flatMap(({ body }) => JSON.parse(body).resourceSpans[0].scopeSpans[0].spans)
  return { exports, spans, env: { OTEL_EXPORTER_OTLP_ENDPOINT: endpoint } }
}

const isTraced = (env: Record<string, string>) =>
  Effect.service(Traced).pipe(
    Effect.provide(layerTracing),
    Effect.provide(ConfigProvider.layer(ConfigProvider.fromUnknown(env))),
    Effect.runPromise
  )

describe("traces", () => {
  it("sends one trace that spans request, step and commit, with no token in it", async () => {
    const collector = await startCollector()
    const server = await startProcess(["--token", "operators-secret"], collector)
    const traceId = "4bf92f3577b34da6a3ce929d0e0e4736"
    const headers = {
      authorization: "Bearer operators-secret",
      traceparent: `00-${traceId}-00f067aa0ba902b7-01`
    }
    await fetch(`http://127.0.0.1:${server.httpPort}/increment`, { method: "POST", headers })
    const player = await joinTerminal(server.port)
    await player.ask("50")
    expect(await server.kill("SIGTERM")).toBe(0)

    const trace = collector.spans().filter((span) => span.traceId === traceId)
    const requestOf = (span?: Span): Span | undefined =>
      span === undefined || span.kind === SERVER_KIND
        ? span
        : requestOf(trace.find(({ spanId }) => spanId === span.parentSpanId))
    const request = trace.find(({ kind }) => kind === SERVER_KIND)
    expect(request?.parentSpanId).toBe("00f067aa0ba902b7")
    for (const part of ["step", "commit"]) {
      expect(requestOf(trace.find(({ name }) => name === part))).toBe(request)
    }

    const tracesWith = (part: string) =>
      new Set(collector.spans().flatMap((span) => (span.name === part ? span.traceId : [])))
    expect(tracesWith("step").size).toBeGreaterThan(1)
    expect(tracesWith("commit")).toEqual(tracesWith("step"))

    const sent = collector.exports.map(({ body }) => body).join()
    expect(collector.exports[0].path).toBe("/v1/traces")
    expect(sent).toContain('"service.name","value":{"stringValue":"roomkeeper"}')
    expect(sent).not.toContain("operators-secret")
    expect(sent).not.toContain(player.token.split(".").at(-1))
  })

  it("speaks protobuf on request, and stops cleanly though the collector hangs", async () => {
    const collector = await startCollector({ answers: false })
    const env = {
      ...collector.env,
      OTEL_EXPORTER_OTLP_PROTOCOL: "http/protobuf",
      OTEL_SERVICE_NAME: "lobby",
      OTEL_BSP_SCHEDULE_DELAY: "10"
    }
    const server = await startProcess(["--http-port=off", "--redis-port=off"], { env })
    await joinTerminal(server.port)
    await expect.poll(() => collector.exports.length, { timeout: 30_000 }).toBeGreaterThan(0)

    expect(collector.exports[0].type).toBe("application/x-protobuf")
    expect(collector.exports[0].body).toContain("lobby")
    expect(await (await joinTerminal(server.port)).ask("50")).toMatch(/50\.$/)
    expect(await server.kill("SIGTERM")).toBe(0)
  })

  it("makes no spans unless a collector is named and nothing turns it off", async () => {
    const { env } = await startCollector()
    expect(await isTraced(env)).toBe(true)
    expect(await isTraced({})).toBe(false)
    expect(await isTraced({ OTEL_EXPORTER_OTLP_ENDPOINT: "" })).toBe(false)
    expect(await isTraced({ ...env, OTEL_SDK_DISABLED: "true" })).toBe(false)
    expect(await isTraced({ ...env, OTEL_TRACES_EXPORTER: "none" })).toBe(false)
  })

  it.each([
    ["OTEL_EXPORTER_OTLP_ENDPOINT", "localhost:4318"],
    ["OTEL_EXPORTER_OTLP_PROTOCOL", "grpc"],
    ["OTEL_TRACES_SAMPLER", "sometimes"]
  ])("refuses to start with %s=%s, and names it", async (name, value) => {
    const { env } = await startCollector()
    await expect(isTraced({ ...env, [name]: value })).rejects.toMatchObject({
      _tag: "StartupError",
      message: expect.stringContaining(name)
    })
  })
})
