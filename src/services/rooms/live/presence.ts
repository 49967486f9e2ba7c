/**
 * Keeps the seats of one room online while they have a connection. It compares what is saved with
 * the room's watchers, and asks the room to mend the difference, so no change can be lost for good.
 */
import { Context, Effect, Exit, type Scope } from "effect"
import type { Address, Request } from "../../../domain/request.ts"
import type { Room, Seat } from "../../../domain/room.ts"
import type { Ask } from "../host.ts"
import { type RunBy, scheduledTask } from "../scheduled-task.ts"

/** How long a seat that was just joined or resumed stays online until its connection watches. */
export const CONNECT_WITHIN_MS = 5000
const RETRY_MS = 1000

export interface Serving {
  /** Since when this server has run a room. Absent, it is the server's start. */
  readonly servingSince?: (address: Address) => number
  /** Absent, it follows from the store's failures. */
  readonly healthySince?: () => number
  /** Stands between the rooms and the `Presence` requests that they make themselves. */
  readonly around?: (ask: Ask) => Ask
}

/** What a cluster, or the simulator, knows better than a single server. */
export const Serving: Context.Reference<Serving> = Context.Reference<Serving>(
  "roomkeeper/Serving",
  { defaultValue: () => ({}) }
)

/**
 * When the ports opened, and `Infinity` before that and once they close. No grace ends before players
 * could come back, and the connections that a stop closes are left for the next server to note.
 */
export const Reachable: Context.Reference<{ since: number }> = Context.Reference(
  "roomkeeper/Reachable",
  { defaultValue: () => ({ since: -Infinity }) }
)

let starts = 0

/** Less than a millisecond before `now`, so that two starts differ even on a clock that stands. */
export const startingAt = (now: number): number => now - (1 + (starts++ % 1023)) / 1024

export interface Presence {
  /** Call this when the saved seats may have changed, or a player's connection has closed. */
  readonly check: () => void
  /** Call this when a connection has begun to watch for a saved seat. */
  readonly connected: (seat: Seat) => void
}

export interface PresenceSource {
  readonly saved: () => Room | undefined
  /** The token hashes that have a connection. */
  readonly connections: () => ReadonlySet<string>
  readonly ask: (requests: ReadonlyArray<Request>) => ReturnType<Ask>
}

/** One taking of a seat, and until when its connection may still be on the way. */
interface Hold extends Pick<Seat, "tokenHash" | "hold"> {
  readonly awaitedUntil: number
}

export const makePresence = Effect.fnUntraced(function* (
  source: PresenceSource
): Effect.fn.Return<Presence, never, Scope.Scope> {
  const clock = yield* Effect.clockWith(Effect.succeed)
  const holds = new Map<number, Hold>()

  const awaitedUntil = ({ seat, tokenHash, hold }: Seat, now: number): number => {
    const known = holds.get(seat)
    if (known?.tokenHash === tokenHash && known.hold === hold) return known.awaitedUntil
    holds.set(seat, { tokenHash, hold, awaitedUntil: now + CONNECT_WITHIN_MS })
    return now + CONNECT_WITHIN_MS
  }

  const differences = (now: number): Array<Request> => {
    const connections = source.connections()
    const requests: Array<Request> = []
    for (const taken of source.saved()?.seats ?? []) {
      if (taken === undefined) continue
      const { seat, tokenHash, hold } = taken
      const online = connections.has(tokenHash)
      const until = awaitedUntil(taken, now)
      if (online === (taken.online === true)) continue
      if (!online && until > now) checkBy(until)
      // The hold makes this void if the seat has been resumed since, which may not be saved yet.
      else
        requests.push({
          kind: "Presence",
          player: { role: "player", seat, tokenHash, hold },
          online
        })
    }
    return requests
  }

  const checkBy: RunBy = yield* scheduledTask((now) => {
    const requests = differences(now)
    if (requests.length === 0) return Effect.void
    return Effect.map(Effect.exit(source.ask(requests)), (exit) => {
      if (Exit.isFailure(exit)) checkBy(clock.currentTimeMillisUnsafe() + RETRY_MS)
    })
  })

  return {
    check: () => checkBy(-Infinity),
    connected: ({ seat, tokenHash, hold }) => {
      holds.set(seat, { tokenHash, hold, awaitedUntil: -Infinity })
      checkBy(-Infinity)
    }
  }
})
