/**
 * A relay carries all of one node's requests and watches to the residents of another. What gathers
 * while one message is under way goes in the next, whichever rooms it is for.
 */
import { Schema } from "effect"
import { Rpc, RpcGroup } from "effect/rpc"

const texts = Schema.Array(Schema.String)

/** `id` names a call among those of its relay. */
const Call = Schema.Struct({
  id: Schema.Int,
  kind: Schema.Literals(["ask", "watch", "unwatch"]),
  entityId: Schema.String,
  texts
})

export type Call = typeof Call.Type

/** What a watch is told while it goes on. */
const NEWS = ["view", "begun", "event", "signal"] as const

/** What ends a call. */
const ENDINGS = ["reply", "absent", "failure", "defect"] as const

/** The first notice of a relay is "open", and belongs to no call. Watches may share one. */
const Notice = Schema.Struct({
  ids: Schema.Array(Schema.Int),
  kind: Schema.Literals(["open", ...NEWS, ...ENDINGS]),
  version: Schema.Int,
  texts
})

export type Notice = typeof Notice.Type

export const RelayRpcs = RpcGroup.make(
  /** The relay lasts as long as this stream. */
  Rpc.make("Listen", { payload: { relay: Schema.String }, success: Notice, stream: true }),
  /** Starts the calls in order. It fails if the relay has ended. */
  Rpc.make("Relay", {
    payload: { relay: Schema.String, calls: Schema.Array(Call) },
    error: Schema.Literal("ended")
  })
)

/** A message takes no more once its text is this long. */
export const MESSAGE_CHARACTERS: number = 1024 * 1024

export const charactersIn = ({ texts }: Pick<Call, "texts">): number =>
  texts.reduce((sum, text) => sum + text.length + 1, 0)
