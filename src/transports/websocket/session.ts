/**
 * One client's conversation over a WebSocket. Frames are handled in order, and the commands that
 * came together are sent together. A session has a fiber only while it waits for something.
 */
import type { Socket } from "node:net"
import type { WebSocket } from "@effect/platform-node/NodeWS"
import { Effect, Result } from "effect"
import {
  InvalidInput,
  isRetryable,
  OutcomeUnknown,
  type RoomError,
  SeatRequired
} from "../../domain/errors.ts"
import type { Json } from "../../domain/values/json.ts"
import { limits } from "../../domain/limits.ts"
import type { Address, Command, Identity, Outcome, Sent } from "../../domain/request.ts"
import { type ClientFrame, failureOf, type ServerFrame } from "../../domain/wire.ts"
import type { Rooms } from "../../services/rooms/rooms.ts"
import { makeRunInline, type RunInline } from "../sockets/inline.ts"
import { batching } from "../sockets/batching.ts"
import { Feed } from "../web/feed.ts"
import type { OpenStream, Streams } from "../web/streams.ts"
import type { Watch } from "../web/watch.ts"
import type { Peer } from "../web/web-sockets.ts"
import type { Enter, EntryFrame } from "./entrance.ts"
import type { Incoming } from "./frames.ts"
import { Link, type LinkListener } from "./link.ts"
import { answerSignal, type SignalFrame } from "./signals.ts"

/** What all sessions share. */
export interface SessionServices {
  readonly rooms: Pick<Rooms["Service"], "leave" | "sendAll" | "signal">
  readonly streams: Streams["Service"]
  readonly enter: Enter
  readonly watch: Watch
  /** No more than the rooms service takes as one request, so that a batch fails as one. */
  readonly largestBatch: number
  readonly run: (effect: Effect.Effect<void>) => void
}

interface InRoom {
  readonly address: Address
  readonly identity: Identity
  readonly feed: Feed
  readonly hasSignals: boolean
  readonly stopWatching: Effect.Effect<void>
}

type CommandFrame = Extract<ClientFrame, { type: "command" }>

const FIRST_BATCH = 8

const NORMAL = 1000
const GOING_AWAY = 1001

const commandOf = ({ name, input, retry, ifVersion }: CommandFrame): Command => ({
  name,
  input,
  retry: retry && { key: retry.key, mark: retry.sequence },
  ifVersion
})

const commandsFrom = (frames: ReadonlyArray<Incoming>, start: number, most: number) => {
  let end = start
  while (end - start < most && frames[end]?.type === "command") end++
  return frames.slice(start, end) as Array<CommandFrame>
}

const NO_FRAMES: ReadonlyArray<Incoming> = []

const startSoon = batching(setImmediate, (session: Session) => session.start())

const notInRoom = () => new SeatRequired({ message: "Join, resume or watch a room first." })

export class Session implements LinkListener, OpenStream {
  private readonly shared: SessionServices
  private readonly peer: Peer
  private readonly link: Link
  private readonly runInline: RunInline
  private inRoom: InRoom | undefined
  private isWorking = false
  /** The frames that were taken from the link, and the first of them that is not handled. */
  private frames = NO_FRAMES
  private next = 0
  /** All the replies of a batch are held at once, so long ones make the next batch smaller. */
  private batchSize = FIRST_BATCH
  /** Why the session ends, once what is in flight has been answered. */
  private ending: RoomError | undefined

  constructor(shared: SessionServices, peer: Peer, webSocket: WebSocket, socket: Socket) {
    this.shared = shared
    this.peer = peer
    this.link = new Link(webSocket, socket, this)
    this.runInline = makeRunInline(shared.run, (bug) => this.crash(bug))
    shared.streams.add(this)
  }

  onInput(): void {
    if (this.isWorking) return
    this.isWorking = true
    startSoon(this)
  }

  /** A signal waits for no command before it. After a `leave` it may be meant for the next room. */
  onEarlyFrame(frame: Incoming): boolean {
    if (frame.type === "leave") this.link.readsEarly = false
    if (frame.type === "signal") this.runInline(() => this.signal(frame))
    return frame.type === "signal"
  }

  start(): void {
    this.runInline(() => this.work())
  }

  onDrain(): void {
    this.inRoom?.feed.catchUp()
  }

  onClose(): void {
    this.shared.streams.delete(this)
    if (!this.isWorking) this.rest()
  }

  beat(): void {
    this.link.beat()
  }

  end(reason: RoomError): void {
    this.ending ??= reason
    if (!this.isWorking) this.rest()
  }

  /** Handles frames until there are none left. */
  private work(): Effect.Effect<void> {
    const { link, shared } = this
    if (this.next === this.frames.length) {
      this.frames = link.hasInput ? link.take() : NO_FRAMES
      this.next = 0
    }
    const frame = this.frames[this.next]
    if (frame === undefined || this.ending !== undefined) {
      this.rest()
      return Effect.void
    }
    if (link.isBackedUp) return Effect.flatMap(link.drained, () => this.work())
    if (frame.type !== "command") {
      this.next++
      return Effect.flatMap(this.handle(frame), () => this.work())
    }
    const most = Math.min(this.batchSize, shared.largestBatch)
    const commands = commandsFrom(this.frames, this.next, most)
    this.next += commands.length
    const answerAll = (results: ReadonlyArray<Outcome<Sent>>) =>
      this.answerAll(commands, results, 0, link.sentLength)
    if (this.inRoom === undefined) {
      return Effect.suspend(() => answerAll(commands.map(() => Result.fail(notInRoom()))))
    }
    const announced = commands.findLast(({ announce }) => announce)
    if (announced !== undefined) this.send({ type: "applying", id: announced.id })
    const { address, identity } = this.inRoom
    return Effect.flatMap(
      shared.rooms.sendAll(address, identity, commands.map(commandOf)),
      answerAll
    )
  }

  private answerAll(
    commands: ReadonlyArray<CommandFrame>,
    results: ReadonlyArray<Outcome<Sent>>,
    first: number,
    sentBefore: number
  ): Effect.Effect<void> {
    const { link, shared } = this
    for (let at = first; at < commands.length; at++) {
      if (link.isBackedUp) {
        return Effect.flatMap(link.drained, () => this.answerAll(commands, results, at, sentBefore))
      }
      this.answer(commands[at]!.id, results[at]!)
    }
    // The client can work on its answer while the rest of the commit is being sent.
    link.flush()
    const replyLength = (link.sentLength - sentBefore + 1) / commands.length
    this.batchSize = Math.ceil(Math.min(limits.unsentBytes / replyLength, shared.largestBatch))
    return this.work()
  }

  private answer(id: number, result: Outcome<Sent>): void {
    if (Result.isFailure(result)) return this.refuse(id, result.failure)
    const { version, reply } = result.success
    this.reply(id, version, reply)
  }

  private reply(id: number, version: number, reply: Json): void {
    this.sendText(
      `{"type":"reply","id":${id},"version":${version},"reply":${JSON.stringify(reply)}}`
    )
  }

  /** After an outage no later frame may be applied, or it would overtake the client's retry. */
  private refuse(id: number | null, error: RoomError): void {
    this.send({ type: "error", id, ...failureOf(error) })
    if (isRetryable(error)) this.end(error)
  }

  private handle(frame: Exclude<Incoming, CommandFrame>): Effect.Effect<void> {
    if (frame.type === "ping") return Effect.sync(() => this.send({ type: "pong" }))
    if (frame.type === "signal") return this.signal(frame)
    const handled: Effect.Effect<void, RoomError> =
      frame.type === "invalid"
        ? Effect.fail(frame.error)
        : frame.type === "leave"
          ? this.leave(frame.id)
          : this.enter(frame)
    return Effect.catch(handled, (error) => Effect.sync(() => this.refuse(frame.id, error)))
  }

  private signal(frame: SignalFrame): Effect.Effect<void> {
    const { inRoom, shared } = this
    const sent =
      inRoom === undefined
        ? Effect.fail(notInRoom())
        : shared.rooms.signal(inRoom.address, inRoom.identity, frame.name, frame.data)
    return answerSignal(this.link, frame, sent)
  }

  private enter(frame: EntryFrame): Effect.Effect<void, RoomError> {
    // Nobody would learn of this seat, and a client that has come back may be holding it.
    if (!this.link.isOpen) return Effect.void
    if (this.inRoom !== undefined) {
      const message = "A connection is in one room at a time. Leave first, or open another."
      return Effect.fail(new InvalidInput({ message, field: "type" }))
    }
    if (frame.parts === true) this.link.showProgress()
    return Effect.gen({ self: this }, function* () {
      const entered = yield* this.shared.enter(frame, this.peer)
      const { address, identity, seat, token, hasSignals, watch = this.shared.watch } = entered
      const feed = new Feed(this.link)
      let greeting: ServerFrame | undefined = {
        type: "joined",
        id: frame.id,
        room: address.id,
        seat,
        token
      }
      const stopWatching = yield* watch(address, identity, {
        onView: (snapshot) => {
          if (greeting !== undefined) this.send(greeting)
          greeting = undefined
          feed.show(snapshot)
        },
        onEvent: (event) => feed.tell(event),
        onSignal: (signal) => feed.gather(signal),
        onEnd: (reason) => this.end(reason)
      })
      this.inRoom = { address, identity, feed, hasSignals, stopWatching }
      this.link.readsEarly = hasSignals
    })
  }

  private leave(id: number): Effect.Effect<void, RoomError> {
    if (this.inRoom === undefined) return Effect.fail(notInRoom())
    const { address, identity, feed, stopWatching } = this.inRoom
    return Effect.gen({ self: this }, function* () {
      if (identity.role === "player") {
        yield* this.shared.rooms.leave(address, identity, { unlessActed: false })
      }
      yield* stopWatching
      feed.sendSignals()
      // The room has ended our watching because the seat is gone, which is what was asked for.
      if (this.ending?._tag === "InvalidToken") this.ending = undefined
      this.reply(id, feed.version, null)
      this.inRoom = undefined
    })
  }

  private send(frame: ServerFrame): void {
    this.sendText(JSON.stringify(frame))
  }

  /** No frame overtakes the view that came before it. */
  private sendText(text: string): void {
    this.inRoom?.feed.catchUp()
    this.link.send(text)
  }

  private crash(bug: unknown): Effect.Effect<void> {
    this.ending = new OutcomeUnknown({ message: "The server failed. Its log says why." })
    this.rest()
    return Effect.logError("A WebSocket session failed.", bug)
  }

  /** Nothing is in flight, so a session that is over can let go of everything. */
  private rest(): void {
    this.isWorking = false
    this.link.readsEarly = this.inRoom?.hasSignals === true
    if (this.ending !== undefined && this.link.isOpen) {
      this.send({ type: "end", ...failureOf(this.ending) })
      this.link.close(isRetryable(this.ending) ? GOING_AWAY : NORMAL)
    }
    if (this.link.isOpen || this.inRoom === undefined) return
    this.shared.run(this.inRoom.stopWatching)
    this.inRoom = undefined
  }
}
