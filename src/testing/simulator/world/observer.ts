/** Checks all that one simulated connection is told: its views, events and signals. */
import { Result } from "effect"
import type { Emitted, Identity, Signal, Snapshot } from "../../../domain/request.ts"
import type { Room } from "../../../domain/room.ts"
import type { Json } from "../../../domain/values/json.ts"
import { diff } from "../../../domain/values/patch.ts"
import { viewOf } from "../../../domain/views.ts"
import { brief } from "../story.ts"
import type { World } from "./world.ts"

const isSameJson = (a: Json, b: Json): boolean => diff(a, b).length === 0

/** A public room with no seats shows its first state before anything is saved. */
const mayBeFirstState = ({ rules }: World, version: number): boolean =>
  version === 0 && !rules.hasSeats && !rules.operatorOnly

export const checkSaved = (world: World, name: string, version: number): void => {
  if (world.disk.hasReached(version) || mayBeFirstState(world, version)) return
  const message = `${name} was told of version ${version} before it was saved.`
  world.report({ kind: "unsaved", message })
}

export class Observer {
  /** The version that it was shown last. */
  shown: number | undefined
  readonly seat: number | undefined
  readonly tokenHash: string | undefined

  private readonly world: World
  private readonly name: string
  /** How many of the world's events come before the next that it may get. */
  private passed = 0

  constructor(world: World, name: string, identity: Identity) {
    this.world = world
    this.name = name
    const player = identity.role === "player" ? identity : undefined
    this.seat = player?.seat
    this.tokenHash = player?.tokenHash
  }

  onView({ version, view }: Snapshot): void {
    const { world, name, seat } = this
    this.shown = version
    if (mayBeFirstState(world, version)) return
    checkSaved(world, name, version)
    const isShown = (room: Room | undefined) => {
      if (room?.version !== version) return false
      // A view that throws is the audit's to report.
      const saved = Result.try(() => viewOf(world.rules, room, seat))
      return Result.isFailure(saved) || isSameJson(saved.success, view)
    }
    if (world.disk.saved.findLast(isShown)) return
    const message = `${name} saw a version ${version} that was never saved: ${brief(view)}`
    world.report({ kind: "wrong view", message })
  }

  onEvent(event: Omit<Emitted, "to">): void {
    const flaw = this.flawOf(event)
    if (flaw === undefined) return
    const { name, data, version } = event
    const message = `${this.name} got the event "${name}" ${brief(data)} of version ${version} ${flaw}.`
    this.world.report({ kind: `event ${flaw}`, message })
  }

  onSignal({ seat, name }: Signal): void {
    if (seat !== this.seat) return
    this.world.report({ kind: "own signal", message: `${this.name} got its own signal "${name}".` })
  }

  private flawOf({ version, name, data }: Omit<Emitted, "to">): string | undefined {
    const { disk, emitted } = this.world
    if (!disk.hasReached(version)) return "before it was saved"
    if (version > (this.shown ?? -1)) return "before its view"
    const isSame = (event: Emitted) =>
      event.version === version && event.name === name && isSameJson(event.data, data)
    const isOwn = (event: Emitted) =>
      isSame(event) && (event.to?.some((hash) => hash === this.tokenHash) ?? true)
    this.passed = 1 + emitted.findIndex((event, at) => at >= this.passed && isOwn(event))
    if (this.passed > 0) return undefined
    if (emitted.some(isOwn)) return "twice or out of order"
    return emitted.some(isSame) ? "though it was for other seats" : "though no rule emitted it"
  }
}
