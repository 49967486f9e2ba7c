/** The Redis transport: keys, pub/sub and rooms for any Redis client. All of it is the operator's. */
import { Effect, type Scope } from "effect"
import type { StartupError } from "../../domain/errors.ts"
import { Access } from "../../services/access.ts"
import { Channels } from "../../services/channels.ts"
import type { Lifecycle } from "../../services/lifecycle.ts"
import { Machines } from "../../services/rooms/machines.ts"
import { Rooms } from "../../services/rooms/rooms.ts"
import { Settings } from "../../services/settings.ts"
import type { Bound } from "../../services/address.ts"
import type { Connection } from "../sockets/connection.ts"
import { listen } from "../sockets/listener.ts"
import { makeDatabase } from "./database.ts"
import { Hub } from "./hub.ts"
import { Peer, type Shared } from "./peer.ts"
import { converse } from "./session.ts"

const REFUSE_WITHIN = "5 seconds"

/** The refusal answers the first command. A client that sends none is told nothing. */
const refuse = (connection: Connection): Effect.Effect<void> =>
  connection
    .flow(() => {
      if (!connection.isStopping) connection.write("-ERR max number of clients reached\r\n")
      connection.stop()
    })
    .pipe(Effect.timeoutOption(REFUSE_WITHIN), Effect.asVoid)

export const listenRedis = Effect.fnUntraced(function* (
  port: number
): Effect.fn.Return<
  Bound,
  StartupError,
  Rooms | Channels | Machines | Access | Lifecycle | Scope.Scope
> {
  const shared: Shared = {
    access: yield* Access,
    channels: yield* Channels,
    machines: yield* Machines,
    rooms: yield* Rooms,
    database: yield* makeDatabase,
    hub: new Hub(),
    hasToken: (yield* Settings).token !== undefined,
    peers: new Set()
  }
  yield* shared.channels.receive((message) => shared.hub.deliver(message))
  let lastId = 0
  return yield* listen({
    transport: "redis",
    port,
    flag: "--redis-port",
    refuse,
    serve: (connection) => {
      const peer = new Peer(++lastId, shared, connection)
      shared.peers.add(peer)
      const forget = Effect.sync(() => shared.peers.delete(peer))
      return Effect.ensuring(converse(peer), forget)
    }
  })
})
