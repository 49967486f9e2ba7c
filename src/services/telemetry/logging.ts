/** Logs, on stderr, as readable lines or as JSON. */
import { Formatter, Layer, Logger, type LogLevel, References } from "effect"
import { printable } from "../../domain/machine/text.ts"

export const logLevels = {
  debug: "Debug",
  info: "Info",
  warn: "Warn",
  error: "Error",
  none: "None"
} as const satisfies Record<string, LogLevel.LogLevel>

export type LogLevelName = keyof typeof logLevels

export type LogFormat = "pretty" | "json"

/** As JSON, an error would lose its cause. */
const structured = Logger.make((options) =>
  Logger.formatStructured.log({
    ...options,
    message: [options.message]
      .flat()
      .map((part) => (part instanceof Error ? Formatter.format(part) : part))
  })
)

const asText = (value: unknown): string =>
  typeof value === "string" ? value : Formatter.formatJson(value)

/** Continuation lines are indented, so that no text of a user's can pass for a log line. */
const pretty = Logger.map(structured, ({ timestamp, level, message, annotations, cause }) => {
  const text = [
    timestamp,
    level.padEnd(5),
    ...[message].flat().map(asText),
    ...Object.entries(annotations).map(([key, value]) => `${key}=${Formatter.formatJson(value)}`)
  ].join(" ")
  return printable(cause ? `${text}\n${cause}` : text).replaceAll("\n", "\n    ")
})

/** JSON leaves some control characters raw, and `printable` spells them as JSON would. */
const json = Logger.map(structured, (entry) => printable(Formatter.formatJson(entry)))

export const layerLogging = (level: LogLevelName, format: LogFormat): Layer.Layer<never> =>
  Layer.mergeAll(
    Logger.layer([Logger.withConsoleError(format === "json" ? json : pretty)]),
    Layer.succeed(References.MinimumLogLevel, logLevels[level])
  )
