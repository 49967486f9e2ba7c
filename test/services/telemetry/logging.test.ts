import { Cause, Console, Effect } from "effect"
import { describe, expect, it } from "vitest"
import {
  layerLogging,
  type LogFormat,
  type LogLevelName
} from "../../../src/services/telemetry/logging.ts"

const HOSTILE = 'x"\n2030-01-01T00:00:00.000Z ERROR forged\r\x1b[2J\u009b0m\u007f\u202e'

const stderrOf = (level: LogLevelName, format: LogFormat, work: Effect.Effect<void>) => {
  const written: string[] = []
  const capture = { ...console, error: (text: string) => void written.push(text) }
  work.pipe(
    Effect.provide(layerLogging(level, format)),
    Effect.provideService(Console.Console, capture),
    Effect.runSync
  )
  return written.join("\n")
}

const hostileEntry = Effect.logError(HOSTILE, Cause.die(new Error(HOSTILE))).pipe(
  Effect.annotateLogs({ room: HOSTILE })
)

describe("logs", () => {
  it("gives a readable line its time, level, message and annotations", () => {
    const entry = Effect.annotateLogs(Effect.logInfo("Saved."), { room: "K7", took: 3 })
    expect(stderrOf("info", "pretty", entry)).toMatch(/^\S+Z INFO {2}Saved\. room="K7" took=3$/)
  })

  it("lets no user's text pass for a line of its own or steer the terminal", () => {
    const text = stderrOf("info", "pretty", hostileEntry)
    expect(text.split("\n").filter((line) => !line.startsWith(" "))).toHaveLength(1)
    expect(text).not.toMatch(/[^\P{Cc}\n]|\u202e/u)
  })

  it("writes JSON as one printable line that gives the user's text back exactly", () => {
    const text = stderrOf("info", "json", hostileEntry)
    expect(text).not.toMatch(/[\p{Cc}\u202e]/u)
    expect(JSON.parse(text)).toMatchObject({
      level: "ERROR",
      message: HOSTILE,
      annotations: { room: HOSTILE },
      cause: expect.stringContaining("forged")
    })
  })

  it.each(["pretty", "json"] as const)("logs an error's cause and odd values as %s", (format) => {
    const circle: Record<string, unknown> = { big: 7n }
    circle["self"] = circle
    const entry = Effect.logError(
      "The hook failed",
      new Cause.UnknownError(new Error("no database")),
      circle
    )
    const text = stderrOf("info", format, Effect.annotateLogs(entry, { circle }))
    expect(text).toContain("no database")
    expect(text).toContain("big")
  })

  it("leaves out what is below the level", () => {
    const both = Effect.andThen(Effect.logInfo("calm"), Effect.logWarning("careful"))
    expect(stderrOf("warn", "pretty", both)).toMatch(/^\S+ WARN {2}careful$/)
    expect(stderrOf("none", "pretty", both)).toBe("")
  })
})
