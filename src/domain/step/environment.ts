/** What a step is given from outside: the time, randomness, and what the server knows. */
import type { Random } from "../random.ts"

/** A run of a machine's code, as the log names it. */
export interface Activity {
  /** Such as `command "bid"` or `view`. */
  readonly rule: string
  readonly seat?: number | undefined
  readonly input?: unknown
}

/** What a step may know besides the room and the request. */
export interface Environment {
  readonly id: string
  readonly now: number
  /** The randomness for the change that would make `version`. */
  readonly random: (version: number) => Random
  /** Runs around the machine's code for one request or timer. It may throw instead. */
  readonly guard?: <A>(activity: Activity, run: () => A) => A
  /** Whether the holder of a seat is connected. */
  readonly hasPlayers?: () => boolean
  /** Whether other servers, whose rules may be newer, run this room at other times. */
  readonly isShared?: boolean
  /** Since when this server has run the room. No connection to it is older. */
  readonly servingSince?: number
  /** When the last outage of the store ended. Until then, no player could come back. */
  readonly healthySince?: () => number
}
