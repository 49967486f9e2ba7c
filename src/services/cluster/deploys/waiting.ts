/**
 * When the last newer node has gone, the older ones run the rooms again. What they cannot do then
 * fails with a retryable error, since a final one would end a client that only has to wait.
 */
import { Effect } from "effect"
import { type RoomError, Unavailable } from "../../../domain/errors.ts"
import type { Request } from "../../../domain/request.ts"
import type { Host } from "../../rooms/host.ts"
import { Machines, needsNewerNode } from "../../rooms/machines.ts"
import { Deploys } from "./deploys.ts"

/** A room that cannot be read is `Unavailable` if newer rules may have saved it. */
export const awaitingReader = <A, R>(
  { hasHadNewer }: Deploys["Service"],
  machine: string,
  asking: Effect.Effect<A, RoomError, R>
): Effect.Effect<A, RoomError, R> =>
  Effect.catchTag(asking, "RoomUnreadable", (error) => {
    const message = "This room does not fit this node's rules. It waits for a node with newer ones."
    return Effect.flatMap(hasHadNewer(machine), (has) =>
      Effect.fail(has ? new Unavailable({ message }) : error)
    )
  })

/** Alarms and quick match pass over a room that is unreadable, and must not wait for it. */
const passesOver = (request: Request): boolean =>
  request.kind === "Tick" || (request.kind === "Join" && request.match !== undefined)

/** This node's own rooms, as their callers get to see them. */
export const awaitingNewer = Effect.fnUntraced(function* (
  local: Host["Service"]
): Effect.fn.Return<Host["Service"], never, Deploys | Machines> {
  const deploys = yield* Deploys
  const machines = yield* Machines
  return {
    ask: (address, requests, patient) => {
      const { machine } = address
      const isAwaited = (request: Request): boolean =>
        request.kind === "Send" &&
        !machines.get(machine)?.commands.has(request.command.name) &&
        deploys.awaits(machine, request.command.name)
      // The step would answer `UnknownCommand`, and keep that answer for every retry.
      if (requests.some(isAwaited)) return Effect.fail(needsNewerNode("command"))
      const asking = local.ask(address, requests, patient)
      return requests.every(passesOver) ? asking : awaitingReader(deploys, machine, asking)
    },
    watch: (address, identity, watcher) =>
      awaitingReader(deploys, address.machine, local.watch(address, identity, watcher))
  }
})
