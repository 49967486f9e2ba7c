/** Where in the user's files a rule failed, and in development the latest failures, for the inspector. */
import { relative } from "node:path"
import { fileURLToPath } from "node:url"
import { Context, Effect, Layer } from "effect"
import { messageOf } from "../domain/errors.ts"
import type { Address } from "../domain/request.ts"
import type { Fault } from "../domain/step/transition.ts"
import { Development } from "./settings.ts"

const MOST_KEPT = 10
const LONGEST_MESSAGE = 4000

const OWN_FOLDER = fileURLToPath(new URL("..", import.meta.url))

/** The innermost line of the machine's own files that an error came through. */
export const placeOf = (error: unknown): string | undefined => {
  const frames = String(Object(error).stack).matchAll(/^ +at (?:.*? \()?(.+?)(:\d+):\d+\)?$/gm)
  for (const [, url = "", line] of frames) {
    // A file that was loaded anew has a query.
    const file = url.startsWith("file:") ? fileURLToPath(url) : url.split("?")[0]!
    const isOwn = file.startsWith(OWN_FOLDER) && !file.startsWith(`${OWN_FOLDER}machines`)
    if (!isOwn && !/^node:|^eval |node_modules/.test(file)) return `${relative(".", file)}${line}`
  }
  return undefined
}

export const causesOf = (error: unknown): Array<unknown> =>
  error instanceof Error && error.cause instanceof Error ? [error.cause, error] : [error]

export interface RuleFailure extends Address {
  /** When it first failed in this way. */
  readonly at: number
  readonly rule: string
  readonly message: string
  /** A file and a line, as in `src/rules.ts:12`. */
  readonly place: string | null
}

class RecentFailures {
  newestFirst: ReadonlyArray<RuleFailure> = []

  add({ machine, id }: Address, { rule, cause }: Fault, at: number): void {
    const message = messageOf(cause).slice(0, LONGEST_MESSAGE)
    const place = causesOf(cause).map(placeOf).find(Boolean) ?? null
    const failure = { machine, id, rule, message, place, at }
    const text = JSON.stringify(failure)
    if (this.newestFirst.some((other) => JSON.stringify({ ...other, at }) === text)) return
    this.newestFirst = [failure, ...this.newestFirst].slice(0, MOST_KEPT)
  }
}

export const Failures: Context.Reference<RecentFailures | undefined> = Context.Reference(
  "roomkeeper/Failures",
  { defaultValue: (): RecentFailures | undefined => undefined }
)

/** New rules get a new server, so what they have mended is no longer shown. */
export const layerFailures: Layer.Layer<never> = Layer.effect(
  Failures,
  Effect.map(Development, (isDevelopment) => (isDevelopment ? new RecentFailures() : undefined))
)
