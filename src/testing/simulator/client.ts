/** One simulated client. It does as it is told, and checks that all it hears of is saved. */
import { Effect, type Fiber, Result } from "effect"
import { codeOf, isRetryable, type RoomError } from "../../domain/errors.ts"
import { canonicalJson } from "../../domain/values/json.ts"
import { limits } from "../../domain/limits.ts"
import {
  type Identity,
  OPERATOR,
  type Sent,
  type Snapshot,
  SPECTATOR
} from "../../domain/request.ts"
import { viewOf } from "../../domain/views.ts"
import type { Joined } from "../../services/rooms/api.ts"
import type { Rooms } from "../../services/rooms/rooms.ts"
import { answerOf } from "./recorder.ts"
import { type ClientAction, count } from "./script.ts"
import { brief, type Line } from "./story.ts"
import type { World } from "./world.ts"

/** A request that can be made again. It gives the words for its answer. */
type Attempt = (rooms: Rooms["Service"]) => Effect.Effect<string, RoomError>

export class Client {
  /** Whether the last request is still without an answer, or met an outage. */
  isInDoubt = false
  readonly calls = new Set<Fiber.Fiber<unknown, unknown>>()
  /** The version that it was shown last, while it watches. */
  shown: number | undefined

  private readonly world: World
  private joined: Joined | undefined
  private watching: Fiber.Fiber<unknown, unknown> | undefined
  private last: { readonly attempt: Attempt; readonly line: Line; readonly at: number } | undefined

  constructor(world: World) {
    this.world = world
  }

  get name(): string {
    return this.world.story.nameOf(this)
  }

  get seat(): number | undefined {
    return this.joined?.seat
  }

  get isConnected(): boolean {
    return this.watching !== undefined
  }

  /** Connected, it holds its seat as a socket does. Otherwise it uses its token as HTTP does. */
  private get identity(): Identity {
    if (this.world.rules.operatorOnly) return OPERATOR
    if (this.joined === undefined) return SPECTATOR
    return this.isConnected ? this.joined.player : { ...this.joined.player, hold: undefined }
  }

  act(action: ClientAction): void {
    const { address, rules, story, faults } = this.world
    const { joined, identity, last } = this
    switch (action.do) {
      case "create": {
        const { options } = action
        const room = { id: address.id, options }
        const given = canonicalJson(options) === "{}" ? "" : ` with ${brief(options)}`
        return this.request(`creates the room${given}`, (rooms) =>
          Effect.map(rooms.create(rules.name, room, { operator: true }), ({ created }) =>
            created ? "created" : "it exists"
          )
        )
      }
      case "join": {
        if (joined !== undefined) return
        const where = { id: address.id, key: `step ${story.length + 1}`.padEnd(32) }
        return this.request("joins", (rooms) => this.sit(rooms.join(rules.name, where, {})))
      }
      case "resume":
        if (joined !== undefined) {
          return this.request("resumes", (rooms) => this.sit(rooms.resume(joined.token, {})))
        }
        story.tell(`${this.name} starts to watch`)
        return this.watch(identity)
      case "leave":
        if (identity.role !== "player") return
        return this.request("leaves", (rooms) =>
          Effect.map(rooms.leave(address, identity, { unlessActed: false }), () => {
            this.joined = undefined
            return "left"
          })
        )
      case "read":
        return this.request("reads", (rooms) =>
          Effect.map(rooms.read(address, identity), ({ version }) => {
            this.checkSaved(version)
            return `version ${version}`
          })
        )
      case "send":
        return this.send(action)
      case "retry":
        if (last === undefined || this.world.now - last.at >= limits.receiptAgeMs) return
        count(faults, "retries")
        return this.call(story.tell(`${this.name} repeats step ${last.line.number}`), last.attempt)
      case "drop":
        if (this.calls.size === 0 && !this.isConnected) return
        count(faults, "dropped connections")
        story.tell(`${this.name} loses its connection`)
        for (const fiber of [...this.calls, this.watching]) fiber?.interruptUnsafe()
        return this.disconnect()
    }
  }

  disconnect(): void {
    this.calls.clear()
    this.watching = this.shown = undefined
  }

  private send({ command: name, input }: Extract<ClientAction, { do: "send" }>): void {
    const { address, rules, story, commands } = this.world
    const identity = rules.commands.get(name)?.operatorOnly ? OPERATOR : this.identity
    if (identity.role === "spectator") return
    const command = { name, input, retry: { key: `step ${story.length + 1}`, mark: 1 } }
    let isCounted = false
    const tally = (outcome: "accepted" | "rejected") => {
      if (!isCounted) count(commands[outcome], name)
      isCounted = true
    }
    const accepted = ({ version, reply }: Sent) => {
      this.checkSaved(version)
      tally("accepted")
      return `version ${version}${reply === null ? "" : `, ${brief(reply)}`}`
    }
    const sent = (rooms: Rooms["Service"]) =>
      this.isConnected
        ? this.world.pipeline(identity, command)
        : rooms.send(address, identity, command)
    this.request(`sends ${name}${input === undefined ? "" : ` ${brief(input)}`}`, (rooms) =>
      sent(rooms).pipe(
        Effect.tapError((error) => Effect.sync(() => isRetryable(error) || tally("rejected"))),
        Effect.map(accepted)
      )
    )
  }

  private sit(joining: Effect.Effect<Joined, RoomError>): Effect.Effect<string, RoomError> {
    return Effect.map(joining, (joined) => {
      this.checkSaved(joined.version)
      this.joined = joined
      this.watch(joined.player)
      return `seat ${joined.seat}`
    })
  }

  private watch(identity: Identity): void {
    const { address, rooms } = this.world
    this.watching?.interruptUnsafe()
    this.shown = undefined
    const connection = Effect.withFiber((fiber) => {
      this.watching = fiber
      const onEnd = () => {
        if (this.watching === fiber) this.watching = this.shown = undefined
      }
      const onView = (snapshot: Snapshot) => {
        if (this.watching !== fiber) return
        this.checkView(snapshot, identity)
        this.shown = snapshot.version
      }
      return rooms.watch(address, identity, { onView, onEnd }).pipe(
        Effect.andThen(Effect.never),
        Effect.scoped,
        Effect.catch(() => Effect.sync(onEnd))
      )
    })
    this.world.fork(connection)
  }

  private request(words: string, attempt: Attempt): void {
    const line = this.world.story.tell(`${this.name} ${words}`)
    this.last = { attempt, line, at: this.world.now }
    this.call(line, attempt)
  }

  private call(line: Line, attempt: Attempt): void {
    const { joined } = this
    line.outcome = "no answer"
    this.isInDoubt = true
    const fiber = this.world.fork(attempt(this.world.rooms))
    this.calls.add(fiber)
    fiber.addObserver((exit) => {
      this.calls.delete(fiber)
      const answer = answerOf(exit)
      if (answer === undefined) return
      const error = Result.isFailure(answer) ? answer.failure : undefined
      line.outcome = Result.getOrElse(answer, codeOf)
      if (this.last?.attempt === attempt) this.isInDoubt = error !== undefined && isRetryable(error)
      const isSeatGone = error?._tag === "InvalidToken" || error?._tag === "RoomNotFound"
      if (isSeatGone && this.joined === joined) this.joined = undefined
    })
  }

  private checkSaved(version: number): void {
    if (this.world.disk.hasReached(version)) return
    const message = `${this.name} was told of version ${version} before it was saved.`
    this.world.report({ kind: "unsaved", message })
  }

  private checkView({ version, view }: Snapshot, identity: Identity): void {
    const { disk, rules } = this.world
    const seat = identity.role === "player" ? identity.seat : undefined
    this.checkSaved(version)
    const shown = canonicalJson(view)
    const wasSaved = disk.saved.some((room) => {
      if (room?.version !== version) return false
      // A view that throws is the audit's to report.
      const saved = Result.try(() => canonicalJson(viewOf(rules, room, seat)))
      return Result.getOrElse(saved, () => shown) === shown
    })
    if (wasSaved) return
    const message = `${this.name} saw a version ${version} that was never saved: ${brief(view)}`
    this.world.report({ kind: "wrong view", message })
  }
}
