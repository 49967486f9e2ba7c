/** Sends traces over OTLP if `OTEL_EXPORTER_OTLP_ENDPOINT` is set, and else loads nothing. */
import { Cause, Config, ConfigProvider, Effect, Layer } from "effect"
import { messageOf, StartupError } from "../../domain/errors.ts"
import { version } from "../../version.ts"
import { Traced } from "../rooms/local-host.ts"

const ENDPOINTS = ["OTEL_EXPORTER_OTLP_TRACES_ENDPOINT", "OTEL_EXPORTER_OTLP_ENDPOINT"]

const fallbacks = ConfigProvider.fromUnknown({
  OTEL_TRACES_EXPORTER: "otlp",
  // The last export has to fit into the ten seconds that a shutdown may take.
  OTEL_BSP_EXPORT_TIMEOUT: "1000"
})

const text = (name: string) => Config.withDefault(Config.String(name), "")

const unusable = (problem: string): StartupError =>
  new StartupError({
    message: `Cannot send traces: ${problem.replace(/\s*\n\s*/g, " ")}\nCheck the OTEL_ variables.`
  })

const isWanted = Effect.gen(function* () {
  const isDisabled = yield* Config.withDefault(Config.Boolean("OTEL_SDK_DISABLED"), false)
  if (isDisabled || !/\botlp\b/i.test(yield* text("OTEL_TRACES_EXPORTER"))) return false
  for (const name of ENDPOINTS) {
    const url = yield* text(name)
    if (url === "") continue
    if (/^https?:\/\//i.test(url) && URL.canParse(url)) return true
    return yield* unusable(`${name} must be a URL such as http://localhost:4318.`)
  }
  return false
})

const exporter = Effect.gen(function* () {
  const protocol =
    (yield* text("OTEL_EXPORTER_OTLP_TRACES_PROTOCOL")) ||
    (yield* text("OTEL_EXPORTER_OTLP_PROTOCOL")) ||
    "http/json"
  if (protocol !== "http/json" && protocol !== "http/protobuf") {
    return yield* unusable("OTEL_EXPORTER_OTLP_PROTOCOL must be http/json or http/protobuf.")
  }
  const { FetchHttpClient } = yield* Effect.promise(() => import("effect/http"))
  const { OtlpSerialization, OtlpTracer } = yield* Effect.promise(
    () => import("effect/observability")
  )
  const isNamed =
    (yield* text("OTEL_SERVICE_NAME")) !== "" ||
    (yield* text("OTEL_RESOURCE_ATTRIBUTES")).includes("service.name=")
  const resource = isNamed ? {} : { serviceName: "roomkeeper", serviceVersion: version }
  return OtlpTracer.layerFromConfig({ resource }).pipe(
    Layer.provide([
      FetchHttpClient.layer,
      protocol === "http/json" ? OtlpSerialization.layerJson : OtlpSerialization.layerProtobuf
    ]),
    Layer.merge(Layer.succeed(Traced, true))
  )
})

export const layerTracing: Layer.Layer<never, StartupError> = Layer.unwrap(
  Effect.flatMap(isWanted, (wanted) => (wanted ? exporter : Effect.succeed(Layer.empty)))
).pipe(
  Layer.provide(ConfigProvider.layerAdd(fallbacks)),
  // Effect's exporter treats a variable that it cannot read as a defect.
  Layer.catchCause((cause) => {
    const error = Cause.squash(cause)
    const told = error instanceof StartupError ? error : unusable(messageOf(error))
    return Layer.effectDiscard(Effect.fail(told))
  })
)
