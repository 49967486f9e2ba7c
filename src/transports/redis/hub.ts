/** Who on this server listens to which channel and pattern. */
import { Glob } from "../../machines/keyspace/glob.ts"
import type { Reply } from "../../machines/keyspace/reply.ts"
import type { Publication } from "../../services/channels.ts"

/** Channels that begin with this carry a room's views, and nothing that was published. */
export const ROOM_PREFIX = "room:"

export interface Listener {
  /** Returns whether the listener took the message. */
  readonly hear: (message: ReadonlyArray<Reply>) => boolean
}

export class Hub {
  readonly channels = new Map<string, Set<Listener>>()
  readonly patterns = new Map<string, { readonly glob: Glob; readonly listeners: Set<Listener> }>()

  /** Returns what ends the subscription. */
  subscribe(channel: string, listener: Listener): () => void {
    const listeners = this.channels.get(channel) ?? new Set()
    this.channels.set(channel, listeners.add(listener))
    return () => {
      if (listeners.delete(listener) && listeners.size === 0) this.channels.delete(channel)
    }
  }

  subscribeToPattern(pattern: string, listener: Listener): () => void {
    const known = this.patterns.get(pattern) ?? { glob: new Glob(pattern), listeners: new Set() }
    const listeners = known.listeners.add(listener)
    this.patterns.set(pattern, known)
    return () => {
      if (listeners.delete(listener) && listeners.size === 0) this.patterns.delete(pattern)
    }
  }

  deliver({ channel, payload }: Publication): number {
    const direct = this.channels.get(channel)
    if (payload === null) return direct?.size ?? 0
    let count = 0
    const tell = (listeners: Iterable<Listener>, message: ReadonlyArray<Reply>): void => {
      for (const listener of listeners) if (listener.hear(message)) count++
    }
    if (direct !== undefined) tell(direct, ["message", channel, payload])
    for (const [pattern, { glob, listeners }] of this.patterns) {
      if (glob.matches(channel)) tell(listeners, ["pmessage", pattern, channel, payload])
    }
    return count
  }
}
