/** The owner's end of a relay: it runs each call on a resident, and streams back what follows. */
import { Cause, Effect, Exit, FiberMap, type Layer, Result, Stream } from "effect"
import type { Rpc, RpcGroup } from "effect/rpc"
import type { RoomError } from "../../../domain/errors.ts"
import { type ResidentCalls, type Reply, Residents } from "../residents.ts"
import { packError } from "../wire.ts"
import { Notices } from "./notices.ts"
import { type Call, type Notice, RelayRpcs } from "./protocol.ts"

const noticeOf = (id: number, exit: Exit.Exit<Reply | undefined, RoomError>): Notice => {
  const ids = [id]
  if (Exit.isSuccess(exit)) {
    const { outcomes = [], version = -1 } = exit.value ?? {}
    return { ids, kind: exit.value === undefined ? "absent" : "reply", version, texts: outcomes }
  }
  const error = Cause.findError(exit.cause)
  return Result.isSuccess(error)
    ? { ids, kind: "failure", version: -1, texts: [packError(error.success)] }
    : { ids, kind: "defect", version: -1, texts: [Cause.pretty(exit.cause)] }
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
        : path.watch(entityId, texts[0]!, notices.receiverFor(id))
    run(
      id,
      Effect.map(Effect.exit(call), (exit) => notices.add(noticeOf(id, exit)))
    )
  }
  notices.add({ ids: [], kind: "open", version: -1, texts: [] })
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
