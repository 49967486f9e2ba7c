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

/** Any but a view ends its call. The first notice of a relay is "open", and belongs to no call. */
const Notice = Schema.Struct({
  id: Schema.Int,
  kind: Schema.Literals(["open", "view", "reply", "absent", "failure", "defect"]),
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
const MESSAGE_CHARACTERS = 1024 * 1024

/** How many of the items go in one message. */
export const messageLength = (items: ReadonlyArray<Pick<Call, "texts">>): number => {
  let end = 0
  for (let characters = 0; end < items.length && characters < MESSAGE_CHARACTERS; end++) {
    for (const text of items[end]!.texts) characters += text.length + 1
  }
  return end
}
