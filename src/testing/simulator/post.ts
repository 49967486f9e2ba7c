/** Takes the commands of one turn to the room as one request, as the WebSocket listener does. */
import { Effect } from "effect"
import type { Address, Command, Identity, Sent } from "../../domain/request.ts"
import type { Answer, Sender } from "../../services/rooms/api.ts"
import type { Rooms } from "../../services/rooms/rooms.ts"
import type { Timeline } from "../timeline.ts"

export type Post = (identity: Identity, command: Command) => Answer<Sent>

/** The request has a fiber of its own, so it goes on when a sender's connection is lost. */
export const makePost = (timeline: Timeline, rooms: Rooms["Service"], address: Address): Post => {
  const senders: Array<Sender> = []
  const sendSoon = Effect.flatMap(Effect.yieldNow, () =>
    rooms.sendTogether(address, senders.splice(0))
  )
  return (identity, command) =>
    Effect.callback((resume) => {
      const answer: Sender["answer"] = (exit) =>
        resume(Effect.flatMap(exit, ([result]) => Effect.fromResult(result!)))
      if (senders.push({ identity, commands: [command], answer }) === 1) timeline.fork(sendSoon)
    })
}
