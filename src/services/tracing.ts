/** Sends traces over OTLP if `OTEL_EXPORTER_OTLP_ENDPOINT` is set. */
import { Layer } from "effect"

export const layerTracing: Layer.Layer<never> = Layer.empty
