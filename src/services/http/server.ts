import { Effect, type Scope } from "effect"
import type { StartupError } from "../../domain/errors.ts"
import type { Access } from "../access.ts"
import type { Lifecycle } from "../lifecycle.ts"
import type { LocalHost } from "../rooms/local-host.ts"
import type { Machines } from "../rooms/machines.ts"
import type { Rooms } from "../rooms/rooms.ts"
import type { Bound } from "../sockets/address.ts"

export interface HttpExtensions {}

export const listenHttp = (
  port: number,
  _extensions: HttpExtensions
): Effect.Effect<
  Bound,
  StartupError,
  Rooms | LocalHost | Machines | Access | Lifecycle | Scope.Scope
> => Effect.succeed({ host: "127.0.0.1", port })
