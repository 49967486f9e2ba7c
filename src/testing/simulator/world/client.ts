/** One simulated client. It does as it is told, and checks that all it hears of is saved. */
import { Effect, type Fiber, Result } from "effect"
import { codeOf, isRetryable, type RoomError } from "../../../domain/errors.ts"
import { canonicalJson } from "../../../domain/values/json.ts"
import { limits } from "../../../domain/limits.ts"
import { type Identity, OPERATOR, type Sent, SPECTATOR } from "../../../domain/request.ts"
import type { Joined } from "../../../services/rooms/api.ts"
import type { Watcher } from "../../../services/rooms/host.ts"
import type { Rooms } from "../../../services/rooms/rooms.ts"
import { checkSaved, Observer } from "./observer.ts"
import { answerOf } from "./recorder.ts"
import { type ClientAction, count } from "../script.ts"
import { brief, type Line } from "../story.ts"
import type { World } from "./world.ts"

/** A request that can be made again. It gives the words for its answer. */
type Attempt = (rooms: Rooms["Service"]) => Effect.Effect<string, RoomError>

const CONNECTING = { connects: true }

const SEAT_IS_GONE: ReadonlySet<string> = new Set(["InvalidToken", "Kicked", "RoomNotFound"])

export class Client {
  /** Whether the last request is still without an answer, or met an outage. */
  isInDoubt = false
  readonly calls = new Set<Fiber.Fiber<unknown, unknown>>()
  /** That of its connection, while it has one. */
  observer: Observer | undefined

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
    const looks = action.do === "read" || action.do === "resume"
    if (looks && identity.role === "spectator" && rules.spectators === false) return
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
        const { player } = action
        const wish = { id: address.id, key: `step ${story.length + 1}`.padEnd(32), player }
        return this.request(player === undefined ? "joins" : `joins as ${brief(player)}`, (rooms) =>
          this.sit(rooms.join(rules.name, wish, CONNECTING))
        )
      }
      case "resume":
        if (joined !== undefined) {
          return this.request("resumes", (rooms) =>
            this.sit(rooms.resume(joined.token, CONNECTING))
          )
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
      case "signal":
        if (identity.role !== "player") return
        return this.request(`signals ${action.name} ${brief(action.data)}`, (rooms) =>
          Effect.as(rooms.signal(address, identity, action.name, action.data), "sent")
        )
      case "kick":
        count(faults, "kicks")
        return this.request(`has the operator kick seat ${action.seat}`, (rooms) =>
          Effect.as(rooms.kick(address, action.seat), "kicked")
        )
      case "retry":
        if (last === undefined || this.world.now - last.at >= limits.receiptAgeMs) return
        count(faults, "retries")
        return this.call(story.tell(`${this.name} repeats step`, last.line), last.attempt)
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
    this.watching = this.observer = undefined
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
    const observer = (this.observer = new Observer(this.world, this.name, identity))
    const connection = Effect.withFiber((fiber) => {
      this.watching = fiber
      const isOpen = () => this.watching === fiber
      const onEnd = () => {
        if (isOpen()) this.watching = this.observer = undefined
      }
      const watcher: Watcher = {
        onView: (snapshot) => isOpen() && observer.onView(snapshot),
        onEvent: (event) => isOpen() && observer.onEvent(event),
        onSignal: (signal) => isOpen() && observer.onSignal(signal),
        onEnd
      }
      return rooms.watch(address, identity, watcher).pipe(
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
      if (error && SEAT_IS_GONE.has(error._tag) && this.joined === joined) this.joined = undefined
    })
  }

  private checkSaved(version: number): void {
    checkSaved(this.world, this.name, version)
  }
}
