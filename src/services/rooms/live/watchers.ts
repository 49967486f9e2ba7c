/** The watchers of one room. They are only ever shown a room that is saved. */
import { Result } from "effect"
import type { RoomError } from "../../../domain/errors.ts"
import { closeLists } from "../../../domain/values/freeze.ts"
import type { Json } from "../../../domain/values/json.ts"
import { checkedView, viewOf } from "../../../domain/views.ts"
import type { Emitted, Identity, Outcome, Signal, Snapshot } from "../../../domain/request.ts"
import { type Room, seatOf } from "../../../domain/room.ts"
import type { Rules } from "../../../domain/machine/rules.ts"
import { type Fault, ruleFailed } from "../../../domain/step/transition.ts"
import type { Guard } from "../../watchdog/guard.ts"
import type { Watcher } from "../host.ts"
import type { Saved } from "../saving/batch.ts"

interface Member {
  readonly identity: Identity
  readonly watcher: Watcher
  /** The version that it was shown last. */
  shown: number | undefined
  /** The room's seats when its identity was last checked, and the seat that it had among them. */
  seats: Room["seats"] | undefined
  seat: number | undefined
}

/** What the watchers need of their room. */
interface Watched {
  readonly guard: Guard
  readonly report: (fault: Fault) => void
  /** What a read gives while the room does not exist: its first state, or why there is none. */
  readonly readMissing: () => Outcome<Snapshot>
  readonly onPlayerGone: () => void
}

/** Stands for the version of a first state, which a room that is then created has too. */
const FIRST_STATE = -1

export class Watchers {
  private readonly members = new Set<Member>()
  private readonly rules: Rules
  private readonly watched: Watched
  /** Watchers who see the same share one snapshot, which lets a transport encode it once. */
  private last: Snapshot | undefined
  /** A spectator's view of a room that has none yet, as when it was just loaded. */
  private spectated: { readonly room: Room; readonly view: Json } | undefined
  private missing: Outcome<Snapshot> | undefined

  constructor(rules: Rules, watched: Watched) {
    this.rules = rules
    this.watched = watched
  }

  get size(): number {
    return this.members.size
  }

  get hasPlayers(): boolean {
    for (const { identity } of this.members) if (identity.role === "player") return true
    return false
  }

  /** The token hashes of the players who watch. */
  get players(): ReadonlySet<string> {
    const hashes = new Set<string>()
    for (const { identity } of this.members)
      if (identity.role === "player") hashes.add(identity.tokenHash)
    return hashes
  }

  /** Shows the newcomer what is saved, if that is known. Returns what removes it again. */
  add(identity: Identity, watcher: Watcher, saved: Saved | undefined): () => void {
    const member: Member = {
      identity,
      watcher,
      shown: undefined,
      seats: undefined,
      seat: undefined
    }
    this.members.add(member)
    if (saved !== undefined) this.showTo(member, saved.room)
    return () => void this.remove(member)
  }

  show(room: Room | undefined): void {
    this.spectated = this.last = this.missing = undefined
    for (const member of this.members) this.showTo(member, room)
  }

  /** Call this after `show`, so that an event follows the view of its version. */
  emit(room: Room, events: ReadonlyArray<Emitted>): void {
    for (const { to, ...event } of events) {
      const readers = to && new Set(to)
      for (const { seat, watcher } of this.members) {
        const tokenHash = seat === undefined ? undefined : room.seats[seat]?.tokenHash
        if (readers === undefined || readers.has(tokenHash!)) watcher.onEvent?.(event)
      }
    }
  }

  signal(signals: ReadonlyArray<Signal>): void {
    for (const signal of signals) {
      for (const { seat, watcher } of this.members)
        if (seat !== signal.seat) watcher.onSignal?.(signal)
    }
  }

  endAll(reason: RoomError): void {
    for (const member of this.members) this.end(member, reason)
  }

  private showTo(member: Member, room: Room | undefined): void {
    if (room === undefined || room.isTombstone) return this.showMissing(member)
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
      this.failToShow(member, cause)
    }
  }

  private showMissing(member: Member): void {
    if (member.shown === FIRST_STATE) return
    member.shown = FIRST_STATE
    const read = (this.missing ??= this.watched.readMissing())
    try {
      if (Result.isSuccess(read)) member.watcher.onView(read.success)
      else if (!member.watcher.evenIfMissing) this.end(member, read.failure)
    } catch (cause) {
      this.failToShow(member, cause)
    }
  }

  private failToShow(member: Member, cause: unknown): void {
    this.watched.report({ rule: "view", cause })
    this.end(member, ruleFailed(this.rules, "view"))
  }

  private snapshot(room: Room, seat: number | undefined): Snapshot {
    const { version, over } = room
    const view = checkedView(room, seat) ?? this.freshView(room, seat)
    if (this.last?.version !== version || this.last.view !== view)
      this.last = { version, view, over }
    return this.last
  }

  private freshView(room: Room, seat: number | undefined): Json {
    const run = () =>
      this.watched.guard({ rule: "view", seat }, () => viewOf(this.rules, room, seat))
    if (seat !== undefined) return run()
    if (this.spectated?.room !== room) this.spectated = { room, view: run() }
    return this.spectated.view
  }

  private end(member: Member, reason: RoomError): void {
    if (this.remove(member)) member.watcher.onEnd(reason)
  }

  private remove(member: Member): boolean {
    if (!this.members.delete(member)) return false
    if (member.identity.role === "player") this.watched.onPlayerGone()
    return true
  }
}
