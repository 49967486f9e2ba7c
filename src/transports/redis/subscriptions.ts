/** One client's channels, patterns and rooms. It never makes a publisher or a commit wait. */
import { Effect, Exit, Scope } from "effect"
import type { RoomError } from "../../domain/errors.ts"
import { Glob } from "../../machines/keyspace/glob.ts"
import { Refusal, type Reply } from "../../machines/keyspace/reply.ts"
import { OPERATOR, type Snapshot } from "../../domain/request.ts"
import type { Rooms } from "../../services/rooms/rooms.ts"
import type { Connection } from "../sockets/connection.ts"
import { type Hub, type Listener, ROOM_PREFIX } from "./hub.ts"
import type { Output } from "./output.ts"
import { toBytes } from "./resp/encode.ts"

export type Kind = "channels" | "patterns"

interface Subscription {
  readonly bytes: number
  readonly end: () => Effect.Effect<void>
}

const MOST_BYTES = 32 * 1024 * 1024
const CHANNEL_OVERHEAD_BYTES = 512
const ROOM_OVERHEAD_BYTES = 4096
/** Well under the limit on unsent output, so that views alone never cost a client its connection. */
const SKIP_VIEWS_PAST_BYTES = 1024 * 1024

const payloads = new WeakMap<Snapshot, string>()

/** All who watch a room get the same snapshot, so it is encoded once. */
export const viewPayload = (snapshot: Snapshot): string => {
  let payload = payloads.get(snapshot)
  if (payload === undefined) {
    payload = toBytes(JSON.stringify({ version: snapshot.version, view: snapshot.view }))
    payloads.set(snapshot, payload)
  }
  return payload
}

export class Subscriptions implements Listener {
  readonly channels = new Map<string, Subscription>()
  readonly patterns = new Map<string, Subscription>()
  /** Whether the client was cut off for not reading its messages. */
  isDropped = false
  private readonly hub: Hub
  private readonly rooms: Rooms["Service"]
  private readonly connection: Connection
  private readonly output: Output
  /** The newest view of each room that the client has been too slow for. */
  private readonly heldViews = new Map<string, Snapshot>()
  private bytes = 0

  constructor(hub: Hub, rooms: Rooms["Service"], connection: Connection, output: Output) {
    this.hub = hub
    this.rooms = rooms
    this.connection = connection
    this.output = output
    connection.onDrain(() => this.showViews())
  }

  get count(): number {
    return this.channels.size + this.patterns.size
  }

  hear(message: ReadonlyArray<Reply>): boolean {
    if (this.isDropped) return false
    this.output.push(message)
    if (!this.output.isOverLimit) return true
    this.isDropped = true
    this.connection.destroy()
    return false
  }

  /** Subscribes, and tells the client so before any message. Throws a `Refusal`. */
  add(kind: Kind, name: string): Effect.Effect<void, RoomError> {
    const confirm = () =>
      this.output.push([kind === "channels" ? "subscribe" : "psubscribe", name, this.count])
    if (this[kind].has(name)) return Effect.sync(confirm)

    const isRoom = kind === "channels" && name.startsWith(ROOM_PREFIX)
    const overhead = isRoom ? ROOM_OVERHEAD_BYTES : CHANNEL_OVERHEAD_BYTES
    const bytes = overhead + (kind === "channels" ? name.length : Glob.bytesFor(name))
    if (this.bytes + bytes > MOST_BYTES) throw new Refusal("too many subscriptions")
    const begin = (stopWatching: () => Effect.Effect<void>): void => {
      const leave =
        kind === "channels"
          ? this.hub.subscribe(name, this)
          : this.hub.subscribeToPattern(name, this)
      this[kind].set(name, { bytes, end: () => (leave(), stopWatching()) })
      this.bytes += bytes
      confirm()
      this.showViews()
    }
    if (isRoom) return Effect.map(this.watch(name), begin)
    begin(() => Effect.void)
    return Effect.void
  }

  remove(kind: Kind, name: string): Effect.Effect<void> {
    const subscription = this[kind].get(name)
    if (subscription === undefined) return Effect.void
    this[kind].delete(name)
    this.bytes -= subscription.bytes
    return subscription.end()
  }

  get clear(): Effect.Effect<void> {
    const removeAll = (kind: Kind) =>
      Effect.forEach([...this[kind].keys()], (name) => this.remove(kind, name), { discard: true })
    return Effect.suspend(() => Effect.andThen(removeAll("channels"), removeAll("patterns")))
  }

  /** Gives what stops watching. */
  private watch(channel: string): Effect.Effect<() => Effect.Effect<void>, RoomError> {
    const [, machine = "", id] = /^room:([^:]*):(.*)$/s.exec(channel) ?? []
    if (id === undefined) throw new Refusal("a room's channel is room:<machine>:<id>")
    const scope = Scope.makeUnsafe()
    const stop = () => {
      this.heldViews.delete(channel)
      return Scope.close(scope, Exit.void)
    }
    const watching = Effect.flatMap(this.rooms.find({ machine, id }), (address) =>
      this.rooms.watch(address, OPERATOR, {
        evenIfMissing: true,
        onView: (snapshot) => {
          this.heldViews.set(channel, snapshot)
          this.showViews()
        },
        // RESP cannot end one subscription unasked, so the connection ends.
        onEnd: () => this.connection.stop()
      })
    )
    return watching.pipe(Scope.provide(scope), Effect.onError(stop), Effect.as(stop))
  }

  private showViews(): void {
    for (const [channel, snapshot] of this.heldViews) {
      if (this.connection.isCongested && this.output.unsentBytes > SKIP_VIEWS_PAST_BYTES) return
      if (!this.channels.has(channel)) continue
      this.heldViews.delete(channel)
      this.output.push(["message", channel, viewPayload(snapshot)])
    }
  }
}
