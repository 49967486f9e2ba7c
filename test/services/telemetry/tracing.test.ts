import { once } from "node:events"
import { createServer } from "node:http"
import type { AddressInfo } from "node:net"
import { buffer } from "node:stream/consumers"
import { ConfigProvider, Effect, Logger } from "effect"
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
  const exports: Array<{ path?: string; type?: string; headers: object; body: string }> = []
  const server = createServer(async (request, response) => {
    const body = String(await buffer(request))
    const { url: path, headers } = request
    exports.push({ path, type: headers["content-type"], headers, body })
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
})

describe("the OTEL_ variables", () => {
  /** Makes one span, and gives the warnings and what the collector got. */
  const exportWith = async (env: (endpoint: string) => Record<string, string>) => {
    const collector = await startCollector()
    const warnings: string[] = []
    const given = {
      ...collector.env,
      OTEL_BSP_EXPORT_TIMEOUT: "0",
      ...env(collector.env.OTEL_EXPORTER_OTLP_ENDPOINT)
    }
    await Effect.void.pipe(
      Effect.withSpan("work"),
      Effect.provide(layerTracing),
      Effect.provide([
        ConfigProvider.layer(ConfigProvider.fromEnv({ env: given })),
        Logger.layer([Logger.make(({ message }) => warnings.push(String(message)))])
      ]),
      Effect.runPromise
    )
    return { warnings, exports: collector.exports }
  }

  it.each([
    ["OTEL_SDK_DISABLED", "TRUE", 0],
    ["OTEL_SDK_DISABLED", "False", 1],
    ["OTEL_SDK_DISABLED", "", 1],
    ["OTEL_TRACES_EXPORTER", "NONE", 0],
    ["OTEL_TRACES_EXPORTER", "", 1],
    ["OTEL_TRACES_SAMPLER", "Always_Off", 0],
    ["OTEL_TRACES_SAMPLER", "parentbased_traceidratio", 1],
    ["OTEL_EXPORTER_OTLP_PROTOCOL", "HTTP/JSON", 1],
    ["OTEL_EXPORTER_OTLP_TRACES_ENDPOINT", "", 1],
    ["OTEL_EXPORTER_OTLP_TIMEOUT", "0", 1]
  ])("take %s=%s", async (name, value, count) => {
    const { warnings, exports } = await exportWith(() => ({ [name]: value }))
    expect([warnings, exports.length]).toEqual([[], count])
  })

  it.each([
    ["OTEL_SDK_DISABLED", "yes"],
    ["OTEL_TRACES_EXPORTER", "pigeon"],
    ["OTEL_TRACES_SAMPLER", "sometimes"],
    ["OTEL_TRACES_SAMPLER_ARG", "-0.5"],
    ["OTEL_EXPORTER_OTLP_TRACES_ENDPOINT", "127.0.0.1:9"],
    ["OTEL_EXPORTER_OTLP_TRACES_ENDPOINT", "http://me:hunter2@127.0.0.1:9"],
    ["OTEL_EXPORTER_OTLP_PROTOCOL", "grpc"],
    ["OTEL_EXPORTER_OTLP_COMPRESSION", "zstd"],
    ["OTEL_EXPORTER_OTLP_TIMEOUT", "10s"],
    ["OTEL_EXPORTER_OTLP_HEADERS", "Bearer hunter2"],
    ["OTEL_EXPORTER_OTLP_HEADERS", "key=hunter2%0Aother"],
    ["OTEL_RESOURCE_ATTRIBUTES", "load=100%"],
    ["OTEL_BSP_SCHEDULE_DELAY", "-5"],
    ["OTEL_BSP_MAX_QUEUE_SIZE", "99999999999"],
    ["OTEL_BSP_MAX_EXPORT_BATCH_SIZE", "1.5"]
  ])("ignore %s=%s, with a warning that holds no value", async (name, value) => {
    const sampler = { OTEL_TRACES_SAMPLER: "traceidratio" }
    const { warnings, exports } = await exportWith(() => ({ ...sampler, [name]: value }))
    expect(warnings).toEqual([expect.stringContaining(`${name} is ignored`)])
    expect(warnings[0]).not.toContain(value)
    expect(exports).toMatchObject([{ path: "/v1/traces", type: "application/json" }])
  })

  it("add a path to the common endpoint alone, and prefer those for traces", async () => {
    const common = await exportWith((url) => ({ OTEL_EXPORTER_OTLP_ENDPOINT: `${url}/otlp/` }))
    expect(common.exports[0].path).toBe("/otlp/v1/traces")
    const { exports } = await exportWith((url) => ({
      OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: `${url}/spans`,
      OTEL_EXPORTER_OTLP_HEADERS: "authorization=other",
      OTEL_EXPORTER_OTLP_TRACES_HEADERS: " authorization = Basic%20YQ== , team=a%2Cb,",
      OTEL_RESOURCE_ATTRIBUTES: "service.name=loses,zone=a%20b",
      OTEL_SERVICE_NAME: "wins"
    }))
    expect(exports).toMatchObject([
      { path: "/spans", headers: { authorization: "Basic YQ==", team: "a,b" } }
    ])
    expect(exports[0].body).toContain('"service.name","value":{"stringValue":"wins"}')
    expect(exports[0].body).toContain('"zone","value":{"stringValue":"a b"}')
  })

  it("bound the wait for a collector that hangs", async () => {
    const { env } = await startCollector({ answers: false })
    const hasty = { ...env, OTEL_EXPORTER_OTLP_TIMEOUT: "50", OTEL_BSP_SCHEDULE_DELAY: "0" }
    const server = await startProcess([], { env: hasty })
    await joinTerminal(server.port)
    await server.waitFor(/The collector did not answer in time/, "stderr")
  })
})
