/** The watchers of one room. They are only ever shown a room that is saved. */
import { Result } from "effect"
import type { RoomError } from "../../../domain/errors.ts"
import { closeLists } from "../../../domain/values/freeze.ts"
import type { Json } from "../../../domain/values/json.ts"
import { checkedView, viewOf } from "../../../domain/views.ts"
import type { Address, Identity, Snapshot } from "../../../domain/request.ts"
import { type Room, roomNotFound, seatOf } from "../../../domain/room.ts"
import type { Rules } from "../../../domain/machine/rules.ts"
import { type Fault, ruleFailed } from "../../../domain/step/transition.ts"
import type { Watcher } from "../host.ts"

interface Member {
  readonly identity: Identity
  readonly watcher: Watcher
  /** The version that it was shown last. */
  shown: number | undefined
  /** The room's seats when its identity was last checked, and the seat that it had among them. */
  seats: Room["seats"] | undefined
  seat: number | undefined
}

export class Watchers {
  private readonly members = new Set<Member>()
  private readonly rules: Rules
  private readonly address: Address
  private readonly report: (fault: Fault) => void
  /** Watchers who see the same share one snapshot, which lets a transport encode it once. */
  private last: Snapshot | undefined
  /** A spectator's view of a room that has none yet, as when it was just loaded. */
  private spectated: { readonly room: Room; readonly view: Json } | undefined

  constructor(rules: Rules, address: Address, report: (fault: Fault) => void) {
    this.rules = rules
    this.address = address
    this.report = report
  }

  get size(): number {
    return this.members.size
  }

  get hasPlayers(): boolean {
    for (const { identity } of this.members) if (identity.role === "player") return true
    return false
  }

  /** Shows `room` to the newcomer, and returns what removes it again. */
  add(identity: Identity, watcher: Watcher, room: Room | undefined): () => void {
    const member: Member = {
      identity,
      watcher,
      shown: undefined,
      seats: undefined,
      seat: undefined
    }
    this.members.add(member)
    this.showTo(member, room)
    return () => void this.members.delete(member)
  }

  show(room: Room | undefined): void {
    this.spectated = this.last = undefined
    for (const member of this.members) this.showTo(member, room)
  }

  endAll(reason: RoomError): void {
    for (const member of this.members) this.end(member, reason)
  }

  private showTo(member: Member, room: Room | undefined): void {
    if (room === undefined) {
      member.shown = undefined
      if (!member.watcher.evenIfMissing) this.end(member, roomNotFound(this.address))
      return
    }
    if (member.seats !== room.seats) {
      const seat = seatOf(room, member.identity)
      if (Result.isFailure(seat)) return this.end(member, seat.failure)
      member.seats = room.seats
      member.seat = seat.success?.seat
    }
    if (member.shown === room.version) return
    member.shown = room.version
    if (member.watcher.runsRules) closeLists(room.state.openLists)
    try {
      member.watcher.onView(this.snapshot(room, member.seat))
    } catch (cause) {
      this.report({ rule: "view", cause })
      this.end(member, ruleFailed(this.rules, "view"))
    }
  }

  private snapshot(room: Room, seat: number | undefined): Snapshot {
    const { version, over } = room
    const view = checkedView(room, seat) ?? this.freshView(room, seat)
    if (this.last?.version !== version || this.last.view !== view)
      this.last = { version, view, over }
    return this.last
  }

  private freshView(room: Room, seat: number | undefined): Json {
    if (seat !== undefined) return viewOf(this.rules, room, seat)
    if (this.spectated?.room !== room)
      this.spectated = { room, view: viewOf(this.rules, room, seat) }
    return this.spectated.view
  }

  private end(member: Member, reason: RoomError): void {
    if (this.members.delete(member)) member.watcher.onEnd(reason)
  }
}
