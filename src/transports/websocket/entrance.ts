/** How a WebSocket comes to be in a room: it joins, resumes or watches. A lobby is watched like one. */
import { Effect } from "effect"
import { InvalidInput, type RoomError } from "../../domain/errors.ts"
import { claimOf } from "../../domain/holders.ts"
import { type Address, type Identity, OPERATOR, SPECTATOR } from "../../domain/request.ts"
import { invalidToken } from "../../domain/room.ts"
import type { ClientFrame } from "../../domain/wire.ts"
import type { Joined } from "../../services/rooms/api.ts"
import { Machines } from "../../services/rooms/machines.ts"
import { Rooms } from "../../services/rooms/rooms.ts"
import type { Visitor } from "../../services/settings.ts"
import { Callers } from "../web/callers.ts"
import { readCookie, seatCookie } from "../web/cookies.ts"
import { detached, type Watch } from "../web/watch.ts"
import type { Peer } from "../web/web-sockets.ts"

export type EntryFrame = Extract<ClientFrame, { type: "join" | "resume" | "watch" | "lobby" }>

export interface Entered {
  readonly address: Address
  readonly identity: Identity
  readonly seat: number | null
  /** What the client is told. A token from a cookie stays out of the reach of scripts. */
  readonly token: string | null
  readonly hasSignals: boolean
  /** Set for a lobby, which has no room to watch. */
  readonly watch?: Watch
}

export type Enter = (frame: EntryFrame, peer: Peer) => Effect.Effect<Entered, RoomError>

const visitorOf = (
  peer: Peer,
  { machine, auth }: Extract<EntryFrame, { type: "join" | "watch" }>
): Visitor => ({ ...peer, transport: "websocket", machine, credential: auth ?? peer.credential })

export const makeEntrance: Effect.Effect<Enter, never, Rooms | Machines | Callers> = Effect.gen(
  function* () {
    const rooms = yield* Rooms
    const machines = yield* Machines
    const callers = yield* Callers

    const seated = ({ address, player, seat }: Joined, token: string | null): Entered => {
      const hasSignals = machines.get(address.machine)!.signals.size > 0
      return { address, identity: player, seat, token, hasSignals }
    }

    return Effect.fnUntraced(function* (frame, peer) {
      switch (frame.type) {
        case "join": {
          const { machine, room: id, key, player, where, options } = frame
          const admitted = yield* callers.admit(visitorOf(peer, frame))
          const caller = {
            ...admitted,
            claim: claimOf(frame.holder, false, frame.attempt),
            connects: true
          }
          const joined = yield* rooms.join(machine, { id, key, player, where, options }, caller)
          return seated(joined, joined.token)
        }
        case "resume": {
          if (frame.token === undefined && frame.machine === undefined) {
            const message = "A resume frame needs a token, or the machine of a seat cookie."
            return yield* new InvalidInput({ message, field: "token" })
          }
          const token = frame.token ?? readCookie(peer.headers, seatCookie(frame.machine!))
          if (token === undefined) return yield* invalidToken()
          const claim = claimOf(frame.holder, frame.reconnect, frame.attempt)
          const caller = { address: peer.address, patient: true, claim, connects: true }
          const joined = yield* rooms.resume(token, caller)
          return seated(joined, frame.token ?? null)
        }
        case "lobby": {
          const { machine, where } = frame
          const caller = { address: peer.address, patient: true }
          const watch: Watch = (_address, _identity, watcher) =>
            detached(rooms.watchOpen(machine, where, caller, watcher))
          const address = { machine, id: "" }
          return { address, identity: SPECTATOR, seat: null, token: null, hasSignals: false, watch }
        }
        case "watch": {
          const mustBeOperator =
            frame.operator !== undefined || machines.get(frame.machine)?.operatorOnly === true
          if (mustBeOperator) yield* Effect.fromResult(callers.checkOperator(peer, frame.operator))
          const identity = mustBeOperator ? OPERATOR : SPECTATOR
          const finding = Effect.suspend(() =>
            rooms.find({ machine: frame.machine, id: frame.room })
          )
          const address = yield* callers.look(visitorOf(peer, frame), identity, finding)
          return { address, identity, seat: null, token: null, hasSignals: false }
        }
      }
    })
  }
)
