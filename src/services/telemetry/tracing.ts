/** Sends traces over OTLP if `OTEL_EXPORTER_OTLP_ENDPOINT` is set, and else loads nothing. */
import { ConfigProvider, Effect, Layer } from "effect"
import { version } from "../../version.ts"
import { Traced } from "../rooms/local-host.ts"
import * as Otel from "./variables.ts"

const { exporterNames, integerFrom, oneOf, variable } = Otel

/** The last export has to fit into the ten seconds that a shutdown may take. */
const LAST_EXPORT_MS = { usual: 1000, most: 4000 }

const EXPORTERS = Otel.someOf(oneOf("otlp", "none", "console", "logging", "zipkin", "jaeger"))

const SAMPLERS = oneOf(
  ...["always_on", "always_off", "traceidratio"].flatMap((name) => [name, `parentbased_${name}`])
)

/** Where traces go, unless they are off. */
const readEndpoint = Effect.gen(function* () {
  if ((yield* variable(oneOf("true", "false"), "OTEL_SDK_DISABLED")) === "true") return undefined
  const exporters = (yield* variable(EXPORTERS, "OTEL_TRACES_EXPORTER")) ?? ["otlp"]
  if (exporters.some((name) => name !== "otlp" && name !== "none")) {
    yield* Effect.logWarning("Of the exporters in OTEL_TRACES_EXPORTER, this server has only otlp.")
  }
  if (!exporters.includes("otlp")) return undefined
  return (
    (yield* variable(Otel.url(), "OTEL_EXPORTER_OTLP_TRACES_ENDPOINT")) ??
    (yield* variable(Otel.url("v1/traces"), "OTEL_EXPORTER_OTLP_ENDPOINT"))
  )
})

const readResource = Effect.gen(function* () {
  const attributes = (yield* variable(Otel.pairs, "OTEL_RESOURCE_ATTRIBUTES")) ?? {}
  const serviceName =
    (yield* variable(Otel.text, "OTEL_SERVICE_NAME")) ?? attributes["service.name"]
  return serviceName
    ? { serviceName, attributes }
    : { serviceName: "roomkeeper", attributes: { "service.version": version, ...attributes } }
})

const readSampler = Effect.gen(function* () {
  const name = (yield* variable(SAMPLERS, "OTEL_TRACES_SAMPLER")) ?? "parentbased_always_on"
  const ratio = name.endsWith("ratio")
    ? ((yield* variable(Otel.ratio, "OTEL_TRACES_SAMPLER_ARG")) ?? 1)
    : Number(name.endsWith("_on"))
  return { ratio, parentBased: name.startsWith("parentbased") }
})

const readBatching = Effect.gen(function* () {
  const maxQueueSize = (yield* variable(integerFrom(1), "OTEL_BSP_MAX_QUEUE_SIZE")) ?? 2048
  const batchSize = (yield* variable(integerFrom(1), "OTEL_BSP_MAX_EXPORT_BATCH_SIZE")) ?? 512
  const exportInterval = (yield* variable(integerFrom(0), "OTEL_BSP_SCHEDULE_DELAY")) ?? 5000
  return { maxQueueSize, maxBatchSize: Math.min(batchSize, maxQueueSize), exportInterval }
})

const exportTo = Effect.fnUntraced(function* (url: string) {
  const { FetchHttpClient, HttpClient } = yield* Effect.promise(() => import("effect/http"))
  const { OtlpSerialization, OtlpTracer } = yield* Effect.promise(
    () => import("effect/observability")
  )
  const protocols = oneOf("http/json", "http/protobuf")
  const protocol = yield* variable(protocols, ...exporterNames("PROTOCOL"))
  const timeoutMs = yield* variable(
    Otel.timeout,
    ...exporterNames("TIMEOUT"),
    "OTEL_BSP_EXPORT_TIMEOUT"
  )
  const inTime = HttpClient.transformResponse(
    Effect.timeoutOrElse({
      duration: timeoutMs ?? 10_000,
      orElse: () => Effect.die(new Error("The collector did not answer in time."))
    })
  )
  const client = Layer.effect(
    HttpClient.HttpClient,
    Effect.map(HttpClient.HttpClient, inTime)
  ).pipe(Layer.provide(FetchHttpClient.layer))
  return OtlpTracer.layer({
    url,
    headers: yield* variable(Otel.headers, ...exporterNames("HEADERS")),
    compression: yield* variable(oneOf("gzip", "none"), ...exporterNames("COMPRESSION")),
    resource: yield* readResource,
    sampler: yield* readSampler,
    ...(yield* readBatching),
    shutdownTimeout: Math.min(timeoutMs ?? LAST_EXPORT_MS.usual, LAST_EXPORT_MS.most)
  }).pipe(
    Layer.provide([
      client,
      protocol === "http/protobuf" ? OtlpSerialization.layerProtobuf : OtlpSerialization.layerJson,
      // Effect would read some of the variables again, and die of a bad one.
      ConfigProvider.layer(ConfigProvider.fromUnknown({}))
    ]),
    Layer.merge(Layer.succeed(Traced, true))
  )
})

export const layerTracing: Layer.Layer<never> = Layer.unwrap(
  Effect.flatMap(readEndpoint, (url) => (url ? exportTo(url) : Effect.succeed(Layer.empty)))
)
