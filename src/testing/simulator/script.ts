/**
 * What a simulated run is made of. Every step makes sense after any others, doing nothing if it
 * must, so a failing script can be shrunk by leaving steps out.
 */
import type { Json } from "../../domain/values/json.ts"

/** How a commit goes wrong. After the last two, the server cannot know whether it was saved. */
export type Mishap = "refused" | "lost" | "unconfirmed"

export type ClientAction = { readonly client: number } & (
  | { readonly do: "create"; readonly options: Json }
  | { readonly do: "send"; readonly command: string; readonly input: Json | undefined }
  | { readonly do: "join"; readonly player?: Json | undefined }
  | { readonly do: "signal"; readonly name: string; readonly data: Json }
  | { readonly do: "kick"; readonly seat: number }
  | { readonly do: "resume" | "leave" | "read" | "retry" | "drop" }
)

/** Ends an attempt at one of the pending items of this name. Only a message's has a `code`. */
export interface Settling {
  readonly do: "settle"
  readonly name: string
  readonly skip: number
  readonly how: "succeeds" | "fails" | "is put off"
  readonly output?: Json | undefined
  readonly code?: string
  readonly times: number
}

export type Action =
  | ClientAction
  | Settling
  | { readonly do: "stall"; readonly written: boolean }
  | { readonly do: "fail commit"; readonly mishap: Mishap }
  | { readonly do: "wait"; readonly millis: number }
  | { readonly do: "release" | "fail read" | "crash" | "restart" }

export type Step = Action & {
  /** Seeds the order in which fibers run, for this step alone. */
  readonly schedule: number
  /** If given, the next step begins after so many turns of the fibers, in a race with this one. */
  readonly turns?: number | undefined
}

/** What a run found. A shrunk script must find a problem of the same `kind`. */
export interface Problem {
  readonly kind: string
  readonly message: string
  /** Whether the machine is to blame, and not the server. */
  readonly isOfRules?: boolean
}

/** How often things happened, by name. */
export type Counts = Record<string, number>

export const count = (counts: Counts, name: string, times = 1): void => {
  counts[name] = (Object.hasOwn(counts, name) ? counts[name]! : 0) + times
}
