/** Logs, on stderr, as readable lines or as JSON. */
import { Layer, Logger, type LogLevel, References } from "effect"
import { printable } from "../domain/text.ts"

export const logLevels = {
  debug: "Debug",
  info: "Info",
  warn: "Warn",
  error: "Error",
  none: "None"
} as const satisfies Record<string, LogLevel.LogLevel>

export type LogLevelName = keyof typeof logLevels

export type LogFormat = "pretty" | "json"

const asText = (value: unknown): string =>
  typeof value === "string" ? value : JSON.stringify(value)

/** Continuation lines are indented, so that no text of a user's can pass for a log line. */
const pretty = Logger.map(Logger.formatStructured, (entry) => {
  const text = [
    entry.timestamp,
    entry.level.padEnd(5),
    ...[entry.message].flat().map(asText),
    ...Object.entries(entry.annotations).map(([key, value]) => `${key}=${JSON.stringify(value)}`)
  ].join(" ")
  return printable(entry.cause ? `${text}\n${entry.cause}` : text).replaceAll("\n", "\n    ")
})

export const layerLogging = (level: LogLevelName, format: LogFormat): Layer.Layer<never> =>
  Layer.mergeAll(
    Logger.layer([Logger.withConsoleError(format === "json" ? Logger.formatJson : pretty)]),
    Layer.succeed(References.MinimumLogLevel, logLevels[level])
  )
