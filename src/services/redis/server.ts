import { Effect, type Scope } from "effect"
import type { StartupError } from "../../domain/errors.ts"
import type { Access } from "../access.ts"
import type { Channels } from "../channels.ts"
import type { Lifecycle } from "../lifecycle.ts"
import type { Machines } from "../rooms/machines.ts"
import type { Rooms } from "../rooms/rooms.ts"
import type { Bound } from "../sockets/address.ts"

export const listenRedis = (
  port: number
): Effect.Effect<
  Bound,
  StartupError,
  Rooms | Channels | Machines | Access | Lifecycle | Scope.Scope
> => Effect.succeed({ host: "127.0.0.1", port })
