/** A mark records a request that hung a server, so that the next server refuses it. */
import { createHash } from "node:crypto"
import { existsSync, readFileSync, rmSync } from "node:fs"
import { fileURLToPath } from "node:url"
import { Option, Predicate, Schema } from "effect"
import type { Rules } from "../../domain/machine/rules.ts"

const Mark = Schema.Struct({
  /** The id that the hung server had while it ran. */
  server: Schema.String,
  machine: Schema.String,
  room: Schema.String,
  rule: Schema.String,
  /** The input's digest. It is absent if the server could not be asked, and then any input fits. */
  input: Schema.optional(Schema.String),
  /** The fingerprint of the machine. */
  code: Schema.String,
  /** The digest of each file in the stack, since the fault may be in a function that a rule calls. */
  files: Schema.Record(Schema.String, Schema.String),
  expiresAt: Schema.Int
})

export type Mark = typeof Mark.Type

const decode = Schema.decodeUnknownOption(Schema.fromJsonString(Mark))

/** A line that a crash tore, or that another release wrote, is no mark. */
export const parseMarks = (lines: ReadonlyArray<unknown>): ReadonlyArray<Mark> =>
  lines.flatMap((line) => Option.toArray(decode(line)))

/** Removes the file once all its marks have expired. */
export const readMarkFile = (path: string): ReadonlyArray<Mark> => {
  if (!existsSync(path)) return []
  const marks = parseMarks(readFileSync(path, "utf8").split("\n"))
  if (marks.every(({ expiresAt }) => expiresAt <= Date.now())) rmSync(path)
  return marks
}

export const digestOf = (value: unknown): string =>
  createHash("sha256")
    .update(JSON.stringify(value ?? null))
    .digest("base64url")

/** It changes with the text of any function in the machine's definition. */
export const fingerprintOf = ({ definition, commands, version }: Rules): string => {
  const parts = [definition, definition.timers, definition.text, ...commands.values()]
  const functions = parts.flatMap((part) => Object.values(part ?? {})).filter(Predicate.isFunction)
  return digestOf([version, ...functions.map((one) => Function.prototype.toString.call(one))])
}

const digestOfFile = (file: string): string | undefined => {
  try {
    return digestOf(readFileSync(file.startsWith("file:") ? fileURLToPath(file) : file, "utf8"))
  } catch {
    // A frame may name no file, and another node may keep its code elsewhere.
    return undefined
  }
}

export const filesOf = (frames: ReadonlyArray<string>): Mark["files"] =>
  Object.fromEntries(
    frames.flatMap((frame) => {
      const file = /^ *at (?:.*? \()?(.+):\d+:\d+\)?$/.exec(frame)?.[1] ?? ""
      const digest = digestOfFile(file)
      return digest === undefined ? [] : [[file, digest]]
    })
  )

/** Whether the code that hung is still the code that would run. */
export const isUnmended = ({ code, files }: Mark, rules: Rules): boolean =>
  code === fingerprintOf(rules) &&
  Object.entries(files).every(([file, digest]) => (digestOfFile(file) ?? digest) === digest)
