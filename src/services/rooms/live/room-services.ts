/** What all the rooms of one machine share. */
import type { Effect, Scope } from "effect"
import type { Rules } from "../../../domain/machine/rules.ts"
import type { Random } from "../../../domain/random.ts"
import type { Address, Change } from "../../../domain/request.ts"
import type { Room } from "../../../domain/room.ts"
import type { Fault } from "../../../domain/step/transition.ts"
import type { Engine } from "../../engines/engine.ts"
import type { Store } from "../../stores/store.ts"
import type { GuardFor } from "../../watchdog/guard.ts"
import type { Ask } from "../host.ts"
import type { Committer } from "../saving/committer.ts"
import type { LiveRoom } from "./live-room.ts"
import type { RoomMemory } from "./room-memory.ts"

export interface RoomServices {
  readonly rules: Rules
  readonly engine: Engine["Service"]
  readonly store: Store["Service"]
  readonly committer: Committer
  readonly traced: boolean
  readonly now: () => number
  readonly servingSince: (address: Address) => number
  readonly healthySince: () => number
  /** The way into a room for the requests that it makes itself. */
  readonly ask: Ask
  readonly randomFor: (address: Address) => (version: number) => Random
  readonly guardFor: GuardFor
  /** Runs an effect that no caller's interruption may stop. */
  readonly fork: (effect: Effect.Effect<unknown>, scope: Scope.Scope) => void
  readonly onFault: (address: Address, fault: Fault) => void
  readonly onUnreadable: (address: Address, message: string) => void
  readonly onWarning: (address: Address, warning: string) => void
  readonly onCommit: (address: Address, room: Room | undefined, changes: Array<Change>) => void
  /** Called when nobody uses a room that does not exist. */
  readonly onVacant: (room: LiveRoom) => void
  readonly memory: Pick<RoomMemory, "weigh" | "rest" | "awaitPage">
}
