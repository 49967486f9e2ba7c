/** Takes one connection's commands of a turn to the room as one list, as a WebSocket's session does. */
import { Effect, Exit } from "effect"
import type { Address, Command, Identity, Sent } from "../../../domain/request.ts"
import type { Answer } from "../../../services/rooms/api.ts"
import type { Rooms } from "../../../services/rooms/rooms.ts"
import type { Timeline } from "../../timeline.ts"

export type Pipeline = (identity: Identity, command: Command) => Answer<Sent>

interface Waiting {
  readonly command: Command
  readonly resume: (answer: Answer<Sent>) => void
}

/** The list has a fiber of its own, so it goes on when its sender's connection is lost. */
export const makePipeline = (
  timeline: Timeline,
  rooms: Rooms["Service"],
  address: Address
): Pipeline => {
  const lists = new Map<Identity, Array<Waiting>>()
  const sendSoon = Effect.fnUntraced(function* (identity: Identity, list: Array<Waiting>) {
    yield* Effect.yieldNow
    lists.delete(identity)
    const commands = list.map(({ command }) => command)
    const exit = yield* Effect.exit(rooms.sendAll(address, identity, commands))
    for (const [at, { resume }] of list.entries()) {
      resume(Exit.isSuccess(exit) ? Effect.fromResult(exit.value[at]!) : Exit.failCause(exit.cause))
    }
  })
  return (identity, command) =>
    Effect.callback((resume) => {
      const list = lists.get(identity) ?? []
      lists.set(identity, list)
      if (list.push({ command, resume }) === 1) timeline.fork(sendSoon(identity, list))
    })
}
