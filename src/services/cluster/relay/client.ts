/** The asking end of a relay. It is never mended: once it breaks, the rooms are found anew. */
import { randomUUID } from "node:crypto"
import { Effect, Latch, Queue } from "effect"
import { Runners } from "effect/cluster"
import { RpcClient } from "effect/rpc"
import type { RoomError } from "../../../domain/errors.ts"
import type { Snapshot } from "../../../domain/request.ts"
import { lostContact } from "../links.ts"
import type { Node } from "../port.ts"
import type { ResidentCalls, Receiver, Reply } from "../residents.ts"
import { timings } from "../timings.ts"
import { unpackError, unpackView } from "../wire.ts"
import { type Call, charactersIn, MESSAGE_CHARACTERS, type Notice, RelayRpcs } from "./protocol.ts"

/** Room for a whole message, so that it is taken in one go. */
const NOTICES_AT_ONCE = 16_384

interface Caller {
  readonly resume: (answer: Effect.Effect<Reply | undefined, RoomError>) => void
  readonly receiver: Receiver | undefined
  /** The last view of a watch, which the next is a patch on. */
  shown?: Snapshot
  /** Whether the other node may have the call. */
  isOut: boolean
}

const answerOf = ({
  kind,
  texts,
  version
}: Notice): Effect.Effect<Reply | undefined, RoomError> => {
  if (kind === "reply") return Effect.succeed({ outcomes: texts, version })
  if (kind === "failure") return Effect.fail(unpackError(texts[0]!))
  return kind === "defect" ? Effect.die(new Error(texts[0])) : Effect.undefined
}

export class Relay implements ResidentCalls {
  readonly node: Node
  isOver = false
  private readonly callers = new Map<number, Caller>()
  private readonly unsent: Array<Call> = []
  private readonly hasUnsent = Latch.makeUnsafe()
  private readonly opened = Latch.makeUnsafe()
  private lastId = 0

  constructor(node: Node) {
    this.node = node
  }

  readonly ask: ResidentCalls["ask"] = (entityId, requests) =>
    this.call("ask", entityId, requests, undefined)

  readonly watch: ResidentCalls["watch"] = (entityId, watch, receiver) =>
    Effect.as(this.call("watch", entityId, [watch], receiver), undefined)

  /** Carries calls until the connection breaks. */
  run(): Effect.Effect<void, never, Runners.RpcClientProtocol> {
    const relay = randomUUID()
    return Effect.gen({ self: this }, function* () {
      const protocol = yield* (yield* Runners.RpcClientProtocol).make(this.node)
      const client = yield* RpcClient.make(RelayRpcs, { disableTracing: true }).pipe(
        Effect.provideService(RpcClient.Protocol, protocol)
      )
      const notices = yield* client.Listen(
        { relay },
        { asQueue: true, streamBufferSize: NOTICES_AT_ONCE }
      )
      const listening = Effect.map(Queue.takeAll(notices), (all) => {
        for (const notice of all) this.hear(notice)
      })
      const sending = this.hasUnsent.await.pipe(
        Effect.andThen(Effect.yieldNow),
        Effect.flatMap(() => client.Relay({ relay, calls: this.takeMessage() }))
      )
      yield* Effect.raceFirst(
        Effect.forever(listening),
        Effect.andThen(
          Effect.timeout(this.opened.await, timings.silenceMs),
          Effect.forever(sending)
        )
      )
    }).pipe(
      Effect.ensuring(Effect.sync(() => this.end())),
      Effect.scoped,
      Effect.ignoreCause({ log: "Debug", message: "The relay to a node broke" })
    )
  }

  private call(
    kind: Call["kind"],
    entityId: string,
    texts: Call["texts"],
    receiver: Receiver | undefined
  ): Effect.Effect<Reply | undefined, RoomError> {
    return Effect.callback((resume) => {
      if (this.isOver) return resume(Effect.undefined)
      const id = ++this.lastId
      this.callers.set(id, { resume, receiver, isOut: false })
      this.post({ id, kind, entityId, texts })
      return Effect.sync(() => {
        const isWatching = this.callers.delete(id) && kind === "watch"
        if (isWatching) this.post({ id, kind: "unwatch", entityId, texts: [] })
      })
    })
  }

  private post(call: Call): void {
    this.unsent.push(call)
    this.hasUnsent.openUnsafe()
  }

  private takeMessage(): ReadonlyArray<Call> {
    let end = 0
    for (let characters = 0; end < this.unsent.length && characters < MESSAGE_CHARACTERS; end++) {
      characters += charactersIn(this.unsent[end]!)
    }
    const calls = this.unsent.splice(0, end)
    if (this.unsent.length === 0) this.hasUnsent.closeUnsafe()
    for (const { id } of calls) {
      const caller = this.callers.get(id)
      if (caller !== undefined) caller.isOut = true
    }
    return calls
  }

  private hear(notice: Notice): void {
    const { kind, ids, texts } = notice
    if (kind === "open") return void this.opened.openUnsafe()
    // The watches of one notice all get the same object, which lets a transport encode it once.
    const told = kind === "event" || kind === "signal" ? JSON.parse(texts[0]!) : undefined
    let snapshot: Snapshot | undefined
    for (const id of ids) {
      const caller = this.callers.get(id)
      if (caller === undefined) continue
      if (kind === "view") {
        caller.shown = snapshot ??= unpackView(caller.shown, texts[0]!)
        caller.receiver?.onView(snapshot)
      } else if (kind === "event") caller.receiver?.onEvent(told)
      else if (kind === "signal") caller.receiver?.onSignal(told)
      else if (kind === "begun") caller.receiver?.onBegun()
      else {
        this.callers.delete(id)
        caller.resume(answerOf(notice))
      }
    }
  }

  private end(): void {
    this.isOver = true
    const callers = [...this.callers.values()]
    this.callers.clear()
    this.unsent.length = 0
    for (const { resume, isOut } of callers) {
      resume(isOut ? Effect.fail(lostContact()) : Effect.undefined)
    }
  }
}
