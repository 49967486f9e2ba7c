/** How a WebSocket comes to be in a room: it joins, resumes or watches. */
import { Effect, Result } from "effect"
import { InvalidInput, type RoomError } from "../../domain/errors.ts"
import { claimOf } from "../../domain/holders.ts"
import { type Address, type Identity, OPERATOR, SPECTATOR } from "../../domain/request.ts"
import { invalidToken } from "../../domain/room.ts"
import type { ClientFrame } from "../../domain/wire.ts"
import type { Joined } from "../../services/rooms/api.ts"
import { Machines } from "../../services/rooms/machines.ts"
import { Rooms } from "../../services/rooms/rooms.ts"
import { Callers } from "../web/callers.ts"
import { readCookie, seatCookie } from "../web/cookies.ts"
import type { Peer } from "../web/web-sockets.ts"

export type EntryFrame = Extract<ClientFrame, { type: "join" | "resume" | "watch" }>

export interface Entered {
  readonly address: Address
  readonly identity: Identity
  readonly seat: number | null
  /** What the client is told. A token from a cookie stays out of the reach of scripts. */
  readonly token: string | null
}

export type Enter = (frame: EntryFrame, peer: Peer) => Effect.Effect<Entered, RoomError>

const seated = ({ address, player, seat }: Joined, token: string | null): Entered => ({
  address,
  identity: player,
  seat,
  token
})

export const makeEntrance: Effect.Effect<Enter, never, Rooms | Machines | Callers> = Effect.gen(
  function* () {
    const rooms = yield* Rooms
    const machines = yield* Machines
    const callers = yield* Callers

    return Effect.fnUntraced(function* (frame, peer) {
      switch (frame.type) {
        case "join": {
          const { machine, room, key, auth: credential = peer.credential } = frame
          const visitor = { ...peer, transport: "websocket", machine, credential } as const
          const caller = { ...(yield* callers.admit(visitor)), claim: claimOf(frame.holder) }
          const joined = yield* rooms.join(machine, { id: room, key }, caller)
          return seated(joined, joined.token)
        }
        case "resume": {
          if (frame.token === undefined && frame.machine === undefined) {
            const message = "A resume frame needs a token, or the machine of a seat cookie."
            return yield* new InvalidInput({ message, field: "token" })
          }
          const token = frame.token ?? readCookie(peer.headers, seatCookie(frame.machine!))
          if (token === undefined) return yield* invalidToken()
          const claim = claimOf(frame.holder, frame.reconnect)
          const joined = yield* rooms.resume(token, { address: peer.address, patient: true, claim })
          return seated(joined, frame.token ?? null)
        }
        case "watch": {
          const checked = callers.checkOperator(peer.headers, frame.operator)
          const mustBeOperator =
            frame.operator !== undefined || machines.get(frame.machine)?.operatorOnly === true
          if (mustBeOperator && Result.isFailure(checked)) return yield* checked.failure
          const address = { machine: frame.machine, id: frame.room }
          return {
            address,
            identity: mustBeOperator ? OPERATOR : SPECTATOR,
            seat: null,
            token: null
          }
        }
      }
    })
  }
)
