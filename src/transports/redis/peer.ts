/** What the server remembers about one Redis connection, and what its commands can reach. */
import { Effect, Result } from "effect"
import type { OperatorOnly, RateLimited } from "../../domain/errors.ts"
import { limits } from "../../domain/limits.ts"
import type { Access } from "../../services/access.ts"
import type { Channels } from "../../services/channels.ts"
import type { Machines } from "../../services/rooms/machines.ts"
import type { Rooms } from "../../services/rooms/rooms.ts"
import type { Connection } from "../sockets/connection.ts"
import type { Database } from "./database.ts"
import type { Hub } from "./hub.ts"
import { Output } from "./output.ts"
import { Subscriptions } from "./subscriptions.ts"
import { Transaction } from "./transaction.ts"

/** What all connections share. */
export interface Shared {
  readonly access: Access["Service"]
  readonly channels: Channels["Service"]
  readonly machines: Machines["Service"]
  readonly rooms: Rooms["Service"]
  readonly database: Database
  readonly hub: Hub
  readonly hasToken: boolean
  readonly peers: Set<Peer>
}

export class Peer {
  readonly id: number
  readonly shared: Shared
  readonly connection: Connection
  readonly output: Output
  readonly subscriptions: Subscriptions
  transaction: Transaction = new Transaction()
  name: string | null = null
  isOperator: boolean

  constructor(id: number, shared: Shared, connection: Connection) {
    this.id = id
    this.shared = shared
    this.connection = connection
    this.output = new Output(connection)
    this.subscriptions = new Subscriptions(shared.hub, shared.rooms, connection, this.output)
    this.isOperator = this.whyRefused(undefined) === undefined
  }

  /** In RESP2 a reply cannot be told from a message, so a subscriber may do little else. */
  get isOnlySubscriber(): boolean {
    return this.output.version === 2 && this.subscriptions.count > 0
  }

  get isBehind(): boolean {
    return this.output.unsentBytes > this.mostUnsentBytes
  }

  private get mostUnsentBytes(): number {
    return this.isOperator ? limits.unsentBytes / 2 : 0
  }

  /** Why this token does not make its holder the operator, unless it does. */
  whyRefused(token: string | undefined): OperatorOnly | RateLimited | undefined {
    const { address } = this.connection
    const verdict = this.shared.access.checkOperator({ address, token, proxied: false })
    return Result.isFailure(verdict) ? verdict.failure : undefined
  }

  /**
   * Waits while too much is unsent. Up to the limit we go on, because many clients write all of a
   * pipeline before they read any of it.
   */
  mayContinue(): Effect.Effect<void> {
    return this.isBehind ? this.output.sentDownTo(this.mostUnsentBytes) : Effect.void
  }

  reset(): Effect.Effect<void> {
    this.transaction = new Transaction()
    this.name = null
    this.isOperator = this.whyRefused(undefined) === undefined
    this.output.version = 2
    return this.subscriptions.clear
  }
}
