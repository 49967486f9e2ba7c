/** The owner's end of a relay: it runs each call on a resident, and streams back what follows. */
import { Cause, Effect, Exit, FiberMap, type Layer, Latch, Result, Stream } from "effect"
import type { Rpc, RpcGroup } from "effect/rpc"
import type { RoomError } from "../../../domain/errors.ts"
import { type ResidentCalls, type Reply, Residents } from "../residents.ts"
import { packError } from "../wire.ts"
import { type Call, messageLength, type Notice, RelayRpcs } from "./protocol.ts"

/** How many views of one watch may wait for a slow node. Past this, each replaces the one before. */
const UNSENT_VIEWS = 64

interface Unsent extends Notice {
  texts: ReadonlyArray<string>
}

const noticeOf = (id: number, exit: Exit.Exit<Reply | undefined, RoomError>): Notice => {
  if (Exit.isSuccess(exit)) {
    const { outcomes = [], version = -1 } = exit.value ?? {}
    return { id, kind: exit.value === undefined ? "absent" : "reply", version, texts: outcomes }
  }
  const error = Cause.findError(exit.cause)
  return Result.isSuccess(error)
    ? { id, kind: "failure", version: -1, texts: [packError(error.success)] }
    : { id, kind: "defect", version: -1, texts: [Cause.pretty(exit.cause)] }
}

/** The notices that wait for the other node to take those before them. */
export class Notices {
  private unsent: Array<Unsent> = []
  private readonly views = new Map<number, Array<Unsent>>()
  private readonly hasSome = Latch.makeUnsafe()

  /** Waits for a notice, and for whatever else its turn brings. */
  readonly next: Effect.Effect<ReadonlyArray<Notice>> = this.hasSome.await.pipe(
    Effect.andThen(Effect.yieldNow),
    Effect.map(() => {
      const message = this.unsent.splice(0, messageLength(this.unsent))
      for (const notice of message) {
        const views = this.views.get(notice.id)
        if (views?.[0] === notice) views.shift()
        if (views?.length === 0) this.views.delete(notice.id)
      }
      if (this.unsent.length === 0) this.hasSome.closeUnsafe()
      return message
    })
  )

  add(notice: Notice): void {
    this.unsent.push(notice)
    this.hasSome.openUnsafe()
  }

  addView(id: number, text: string): void {
    const notice: Unsent = { id, kind: "view", version: -1, texts: [text] }
    // The mark that a watch has begun must neither replace a view nor be replaced.
    if (text === "") return this.add(notice)
    const views = this.views.get(id) ?? []
    if (views.length === UNSENT_VIEWS) {
      views.at(-1)!.texts = notice.texts
    } else {
      views.push(notice)
      this.views.set(id, views)
      this.add(notice)
    }
  }
}

const openRelay = Effect.fnUntraced(function* (path: ResidentCalls) {
  const notices = new Notices()
  const running = yield* FiberMap.make<number>()
  const run = yield* FiberMap.runtime(running)()
  const start = ({ id, kind, entityId, texts }: Call): void => {
    if (kind === "unwatch")
      return FiberMap.getUnsafe(running, id).valueOrUndefined?.interruptUnsafe()
    const call =
      kind === "ask"
        ? path.ask(entityId, texts)
        : path.watch(entityId, texts[0]!, (text) => notices.addView(id, text))
    run(
      id,
      Effect.map(Effect.exit(call), (exit) => notices.add(noticeOf(id, exit)))
    )
  }
  notices.add({ id: -1, kind: "open", version: -1, texts: [] })
  return { notices, start }
})

export const layerRelayServer: Layer.Layer<
  Rpc.ToHandler<RpcGroup.Rpcs<typeof RelayRpcs>>,
  never,
  Residents
> = RelayRpcs.toLayer(
  Effect.map(Residents, (path) => {
    const relays = new Map<string, (call: Call) => void>()
    return RelayRpcs.of({
      Listen: ({ relay }) =>
        Effect.gen(function* () {
          const { notices, start } = yield* openRelay(path)
          yield* Effect.acquireRelease(
            Effect.sync(() => relays.set(relay, start)),
            () => Effect.sync(() => relays.delete(relay))
          )
          return Stream.fromIterableEffectRepeat(notices.next)
        }).pipe(Stream.unwrap),
      Relay: ({ relay, calls }) =>
        Effect.suspend(() => {
          const start = relays.get(relay)
          if (start === undefined) return Effect.fail("ended" as const)
          for (const call of calls) start(call)
          return Effect.void
        })
    })
  })
)
